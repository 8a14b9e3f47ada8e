"""Writing files whole or not at all, and knowing which ones a command has read."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from weeddemog.core.notes import InputError

_read: ContextVar[list[Path] | None] = ContextVar("read", default=None)


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """A list that gains each file which is read in this block, even one that another names."""
    paths: list[Path] = []
    token = _read.set(paths)
    try:
        yield paths
    finally:
        _read.reset(token)


def note_read(path: str | os.PathLike[str]) -> None:
    """Tell `files_read` of a file."""
    if (paths := _read.get()) is not None:
        paths.append(Path(path).expanduser())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place only if the block finishes."""
    temporary = path.with_name(f".weeddemog-{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()
