"""The folder that a command writes to. Nothing in it is ever lost.

A hidden list records a checksum of each file that we wrote. Any other file, or one of ours that
was edited since or is open in another program, is left alone, and the new file takes the next free
name.
"""

import hashlib
import itertools
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from weeddemog.core.files import replacing
from weeddemog.core.notes import InputError

_RECORD = ".weeddemog-files.json"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)")
"""Names that Windows gives to devices."""


def slug(text: str) -> str:
    """A user's text as part of a file name that is safe on any system."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())
    name = "-".join(words).encode()[:80].decode(errors="ignore").strip("-") or "table"
    return f"{name}-table" if _RESERVED.fullmatch(name) else name


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as CSV in which no cell is a formula, marked as UTF-8 if a spreadsheet needs that."""
    safe = frame.rename(columns=_as_text)
    for place, dtype in enumerate(frame.dtypes):
        if not is_numeric_dtype(dtype):
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(_as_text))
    content = safe.to_csv(index=False, lineterminator="\r\n")
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def _as_text(cell: object) -> object:
    """A cell that a spreadsheet would run as a formula, marked as text."""
    runs = isinstance(cell, str) and re.match(r"[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]", cell)
    return f"'{cell}" if runs else cell


class OutputFolder:
    """A folder that is checked when built, before any long work, and made only when written."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.expanduser(path))
        existing = next(p for p in (self.path, *self.path.absolute().parents) if os.path.lexists(p))
        if not os.path.isdir(existing):
            raise InputError(f"Cannot write to the folder {self.path}: {existing} is a file.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write to {existing}. Choose another folder with -o.")
        self._record, self._ours = self._read_record()

    def _read_record(self) -> tuple[Path, dict[str, list[str]]]:
        for name in _numbered(_RECORD):
            if not os.path.lexists(self.path / name):
                break
            try:
                listed = json.loads((self.path / name).read_bytes())["weeddemog wrote"]
                return self.path / name, {file: list(sums) for file, sums in listed.items()}
            except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
                continue
        return self.path / name, {}

    def free_names(self, wanted: Iterable[str]) -> list[str]:
        """For each name, itself or the first numbered one that is free or holds our own file."""
        chosen: list[str] = []
        for name in wanted:
            chosen.append(next(n for n in _numbered(name) if n not in chosen and self._is_free(n)))
        return chosen

    def _is_free(self, name: str) -> bool:
        path = self.path / name
        if not os.path.lexists(path):
            return True
        if name not in self._ours or path.is_symlink() or not path.is_file():
            return False
        try:
            with path.open("rb+") as file:
                unchanged = _checksum(file.read()) in self._ours[name]
            path.replace(path)  # Windows refuses this while a program such as Excel has it open.
        except OSError:
            return False
        return unchanged

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write files under names from `free_names`. None appears until all are complete."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.path}: {error.strerror}.") from None
        for name, content in files.items():
            # Both versions are ours, should the run be cut off between two renamings.
            earlier = (
                [_checksum((self.path / name).read_bytes())] if (self.path / name).exists() else []
            )
            self._ours[name] = [*earlier, _checksum(content)]
        record = json.dumps({"weeddemog wrote": self._ours}, indent=1).encode()
        with ExitStack() as renamings:
            for name, content in (*reversed(list(files.items())), (self._record.name, record)):
                renamings.enter_context(replacing(self.path / name)).write_bytes(content)


def write_new(wanted: Path, content: bytes) -> Path:
    """Write one file, under the next free name if another is in the way. Returns its path."""
    if wanted.is_dir():
        raise InputError(f"{wanted} is a folder. Give -o the name of a file.")
    OutputFolder(wanted.parent).path.mkdir(parents=True, exist_ok=True)
    paths = map(wanted.with_name, _numbered(wanted.name))
    path = next(path for path in paths if not os.path.lexists(path) or _holds(path, content))
    if not path.exists():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    return path


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == content
    except OSError:
        return False


def _numbered(name: str) -> Iterator[str]:
    stem, suffix = os.path.splitext(name)
    yield name
    yield from (f"{stem}-{number}{suffix}" for number in itertools.count(2))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
