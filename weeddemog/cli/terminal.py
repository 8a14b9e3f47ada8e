"""Speaking to a terminal, in a terminal's words."""

import os
import re
import sys
from pathlib import Path

import click

from weeddemog.report.output.folder import write_new


def say(text: str, error: bool = False) -> None:
    """Print text on any terminal, without the control codes that a file might hold."""
    encoding = getattr(sys.stderr if error else sys.stdout, "encoding", None) or "utf-8"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    try:
        text.encode(encoding)
    except UnicodeError:
        plainer = text.translate(str.maketrans("“”²", '""2'))
        text = plainer.encode(encoding, "replace").decode(encoding)
    click.echo(text, err=error)


def print_or_write(text: str, output: str | os.PathLike[str] | None) -> None:
    """Print a file as UTF-8, or write it to `output`. No file is overwritten."""
    if output is None:
        click.echo(text.encode(), nl=False)
    else:
        write(text.encode(), output)


def write(content: bytes, output: str | os.PathLike[str]) -> None:
    """Write a file, under the next free name if another is in the way, and say where."""
    wanted = Path(os.path.expanduser(output))
    path = write_new(wanted, content)
    say(f"Wrote {path}" if path == wanted else f"Kept your {wanted}, and wrote {path}")
