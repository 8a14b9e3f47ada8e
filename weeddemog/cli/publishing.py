"""Writing a report, and saying so."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from weeddemog.cli import terminal
from weeddemog.cli.terminal import say
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.saving import save_fit
from weeddemog.report.output.folder import OutputFolder, write_new

if TYPE_CHECKING:
    from weeddemog.report.output.document import Chapter

_FIT = "survey.fit"


def flagged(text: str) -> str:
    """A message with the running command's flags in place of arguments."""
    return terminal.with_flags(text, click.get_current_context().command)


@contextmanager
def keeping(fit: AnySurveyFit, folder: OutputFolder, names: bool) -> Iterator[dict[str, bytes]]:
    """Save a fit at once, so that nothing which follows can lose it, and give the report its file.

    Until the report is written it takes no earlier file's place: it waits under another name.
    """
    with tempfile.TemporaryDirectory() as scratch:
        content = save_fit(fit, Path(scratch, _FIT), names=names).read_bytes()
    path = folder.path / _FIT
    if waits := os.path.lexists(path):
        path = write_new(folder.path / f"new-{_FIT}", content)
    else:
        folder.write({_FIT: content})
    try:
        yield {_FIT: content}
    except BrokenPipeError:  # only the summary was cut short
        raise
    except BaseException:
        waits = False
        say(f"The finished fit is saved as {path}.", error=True)
        raise
    finally:
        if waits:
            path.unlink(missing_ok=True)


def publish(chapter: Chapter, folder: OutputFolder, closing: str = "") -> None:
    """Write the report, and print its summary. Both end with the `closing` words."""
    from weeddemog.report.output import page

    chapter.reword(flagged)
    path, in_the_way = page.write(chapter, folder, closing)
    say(page.summary(chapter, closing) + "\n")
    if in_the_way:
        say(f"Kept your {', '.join(in_the_way)}, and gave the new files numbered names.")
    say(f"Report: {path}")
