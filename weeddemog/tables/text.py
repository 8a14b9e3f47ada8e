"""From a path to bytes and from bytes to text, however the file was packed or encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from weeddemog.core.checks import MOST_FILE_BYTES, brief, check_limit
from weeddemog.core.notes import InputError, Note, warn

PathLike = str | os.PathLike[str]

_CHUNK = 1 << 22
_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_LATIN_UTF8 = re.compile(rb"[\xc2\xc3\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
"""Accents, dashes and quotes in UTF-8. No word in Windows-1252 has these bytes."""
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: PathLike, *, encoding: str | None = None, wary: bool = False) -> str:
    """The text of a file, with `\\n` for every line end and no byte-order mark.

    Without `encoding`, that is UTF-8, UTF-16 or UTF-32 where the bytes show it, else Windows-1252.
    If `wary`, that last guess is always warned of.
    """
    content, guesses = to_utf8(read_bytes(path), file_name(path), encoding)
    for guess in guesses:
        if wary and not Note.of(guess).serious:
            warn(guess)
    return content.decode()


def file_name(path: PathLike) -> str:
    """What messages call a file. Bytes that the locale cannot decode are read as a file's are."""
    name = Path(path).name or str(path)
    try:
        raw = name.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raw = name.encode(errors="replace")
    return raw.decode("utf-8" if _is_utf8(raw) else "cp1252", errors="replace")


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2 or xz, and within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {brief(path)}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_size(file_name(path), size := os.fstat(file.fileno()).st_size)
            data = file.read(size) if size else _read_all(file, file_name(path))  # A pipe has none.
    except FileNotFoundError:
        raise InputError(f"There is no file {os.fspath(path)!r}.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {brief(os.fspath(path))}: {reason}.") from None
    for magic, unpack in _PACKINGS.items():
        if re.match(magic, data):
            return _unpacked(data, unpack, file_name(path))
    return data


def check_size(name: str, size: int) -> None:
    """Refuse a file that holds `size` bytes or more, if that is above the limit."""
    check_limit(f"bytes in {name}, once unpacked", size, MOST_FILE_BYTES)


@contextmanager
def damaged_on(errors: tuple[type[Exception], ...], message: str) -> Iterator[None]:
    """Blame the file for the `errors` by which a parser refuses it, and for nothing else."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A parser written in Rust may panic instead, with a class that cannot be imported.
        if isinstance(error, errors) or type(error).__name__ == "PanicException":
            raise InputError(f"{message} ({type(error).__name__}).") from error
        raise


def _read_all(file: Any, name: str) -> bytes:
    whole = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_size(name, whole.tell() + len(chunk))
        whole.write(chunk)
    return whole.getvalue()


def _unpacked(data: bytes, unpack: Callable[[Any], Any], name: str) -> bytes:
    """The size that a packed file states can be false, so a large one is first only measured."""
    try:
        with unpack(io.BytesIO(data)) as file:
            start = file.read(MOST_FILE_BYTES // 8)
            if not (size := len(file.read(1))):
                return start
            size += len(start)
            del start
            while chunk := file.read(_CHUNK):
                size += len(chunk)
                check_size(name, size)
        with unpack(io.BytesIO(data)) as file:
            return _read_all(file, name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{name} is compressed, but damaged or cut short.") from None


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """`data` as UTF-8 with `\\n` for every line end, and a note if its encoding was a guess."""
    notes = []
    if encoding is None:
        encoding = _evident_encoding(data)
    if encoding is None and not _is_utf8(data):
        data, note = _from_code_page(data, name)
        notes.append(note)
    elif encoding is not None:
        data = _recoded(data, name, encoding)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    data = data.rstrip(b"\x1a")  # The end-of-file mark of DOS.
    if b"\0" in data:
        row = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{name} is not a text file, or is damaged: row {row} holds a zero byte. If it is text "
            "in a rare encoding, give encoding=."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of Latin letters is 0.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + len(data[:4096]) // 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _recoded(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except (LookupError, TypeError):
        raise InputError(
            f"Unknown encoding {brief(encoding)}. Usual ones are utf-8, utf-16 and cp1252."
        ) from None
    except ValueError as error:
        before = data[: getattr(error, "start", 0)]
        line = 1 + max(before.count(b"\n"), before.count(b"\r"))
        raise InputError(
            f"{name}, row {line}: the text is not valid {encoding}. The file is damaged, or "
            "needs another encoding=."
        ) from None


def _from_code_page(data: bytes, name: str) -> tuple[bytes, str]:
    """Read bytes that are not UTF-8 as Windows-1252, unless some lines plainly are UTF-8."""
    if b"\0" in data:
        return data, ""
    lines = [(i, line) for i, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    if valid := [i for i, line in lines if _is_utf8(line) or _LATIN_UTF8.search(line)]:
        invalid = next(i for i, line in lines if not _is_utf8(line))
        part = "a byte in that row" if invalid == valid[0] else f"row {invalid}"
        raise InputError(
            f"{name} mixes encodings: row {valid[0]} is UTF-8, but {part} is not. Save it "
            "again as UTF-8, or give encoding=."
        )
    recoded = _recoded(data, name, "cp1252")
    word = re.search(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", lines[0][1])
    example = word[0].decode("cp1252") if word else ""
    note = (
        f"{name} is not UTF-8, and was read as Windows-1252. If {example!r} in row {lines[0][0]} "
        "looks wrong, give encoding=."
    )
    # Western languages seldom have three such letters in a row; other alphabets have little else.
    return recoded, warn(note) if re.search(rb"[\x80-\xff]{3}", data) else note
