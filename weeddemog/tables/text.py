"""From a path to bytes and from bytes to text, however the file was packed or encoded."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from weeddemog.core.checks import MOST_FILE_BYTES, brief, check_limit
from weeddemog.core.files import note_read
from weeddemog.core.notes import InputError, warn

PathLike = str | os.PathLike[str]

_CHUNK = 1 << 22
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY&SY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
"""By their first bytes, since R packs its files in any of these ways under any name."""
_ENCODINGS = ("ascii", "utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
_GARBLED = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
"""Rare in Western words, and usual where another alphabet or UTF-8 is read as Windows-1252."""


def read_text(path: PathLike, *, encoding: str | None = None) -> str:
    """The text of a file, with plain line ends. A guess at Windows-1252 is always warned of."""
    content, guesses = to_utf8(read_bytes(path), file_name(path), encoding)
    for guess in guesses:
        warn(guess)
    return content.decode()


def file_name(path: PathLike) -> str:
    """What messages call a file. Bytes that the locale cannot decode are read as UTF-8."""
    name = Path(path).name or str(path)
    try:
        return name.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return name.encode(errors="replace").decode()


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if need be, and within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {brief(path)}.")
    name, packed, chunks, size = file_name(path), False, [], 0
    try:
        with open(os.path.expanduser(path), "rb") as file:
            note_read(path)
            check_size(name, stored := os.fstat(file.fileno()).st_size)
            stream = file
            for magic, unpack in _PACKINGS.items():
                if re.match(magic, file.peek()):
                    stream, packed = unpack(file), True
            while chunk := stream.read(max(stored, _CHUNK)):
                chunks.append(chunk)
                check_size(name, size := size + len(chunk))
    except FileNotFoundError:
        raise InputError(f"There is no file {os.fspath(path)!r}.") from None
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error, lzma.LZMAError) as error:
        if packed and not getattr(error, "errno", None):  # Not the system's error.
            raise InputError(f"{name} cannot be unpacked: it is damaged or cut short.") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {brief(os.fspath(path))}: {reason}.") from None
    return b"".join(chunks)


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


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """`data` as UTF-8 with `\\n` for every line end, and a note if its encoding was a guess."""
    import chardet

    data, guess = data.rstrip(b"\x1a"), None  # The end-of-file mark of DOS.
    if encoding is None and data.startswith(codecs.BOM_UTF8):
        encoding = "utf-8"
    if encoding is None and data.isascii() and b"\0" not in data:
        encoding = guess = "ascii"  # chardet would take a sixth of the time of a large survey.
    if encoding is None:
        # Two more bytes, or an accent in the very last one is taken for UTF-8 that was cut short.
        found = chardet.detect(
            data + b"\n\n", max_bytes=len(data) + 2, include_encodings=_ENCODINGS
        )
        encoding = guess = found["encoding"] or "utf-8"  # None for control characters.
    try:
        text = data if guess == "ascii" else data.decode(encoding).lstrip("\ufeff").encode()
    except (LookupError, TypeError):
        raise InputError(
            f"Unknown encoding {brief(encoding)}. Usual ones are utf-8, utf-16 and cp1252."
        ) from None
    except ValueError as error:
        before = data[: getattr(error, "start", 0)]
        row = 1 + max(before.count(b"\n"), before.count(b"\r"))
        raise InputError(
            f"{name}, row {row}: the text is not valid {encoding}. The file mixes encodings, is "
            "damaged or is not a text file. Save it again as UTF-8, or give encoding=."
        ) from None
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in text:
        row = text.count(b"\n", 0, text.index(b"\0")) + 1
        fact = f"{name} is not a text file, or is damaged: row {row} holds a zero byte."
        raise InputError(fact, "If it is text in a rare encoding, give encoding=.")
    if guess == "Windows-1252" and not data.isascii():
        return text, [_windows_note(data, name)]
    return text, []


def _windows_note(data: bytes, name: str) -> str:
    """Any bytes can be read as Windows-1252, so the user is shown a word to judge it by."""
    lines = [(row, line) for row, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    garbled = [(row, line) for row, line in lines if _GARBLED.search(line)]
    row, line = (garbled or lines)[0]
    words = re.findall(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", line)
    word = next(filter(_GARBLED.search, words), words[0]).decode("cp1252")
    if garbled:  # Names would be wrong, and one crop in two encodings would be two.
        raise InputError(
            f"{name} is not UTF-8 throughout, and as Windows-1252 it has {word!r} in row {row}.",
            "Save the file again as UTF-8, or give encoding=.",
        )
    return (
        f"{name} is not UTF-8 throughout, and was read as Windows-1252. If {word!r} in row {row} "
        "looks wrong, save the file again as UTF-8, or give encoding=."
    )
