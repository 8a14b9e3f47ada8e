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
    from weeddemog.report.survey.plan import Keep


def flagged(text: str) -> str:
    """A message with the running command's flags in place of arguments."""
    return terminal.with_flags(text, click.get_current_context().command)


@contextmanager
def keeping_fits(folder: OutputFolder) -> Iterator[tuple[Keep, dict[str, bytes]]]:
    """A way to save each fit as it finishes, and the files for the report to hold.

    A fit goes to disk at once, so that nothing which follows can lose it. Until the report is
    written it takes no earlier file's place: if one has its name, it waits under another.
    """
    files: dict[str, bytes] = {}
    saved: dict[str, Path] = {}

    def keep(name: str, fit: AnySurveyFit) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            files[name] = save_fit(fit, Path(scratch, name)).read_bytes()
        if os.path.lexists(folder.path / name):
            saved[name] = write_new(folder.path / f"new-{name}", files[name])
        else:
            folder.write({name: files[name]})
            saved[name] = folder.path / name

    try:
        yield keep, files
    except BrokenPipeError:  # only the summary was cut short
        _remove_waiting(saved)
        raise
    except BaseException:
        for path in saved.values():
            say(f"The finished fit is saved as {path}.", error=True)
        raise
    _remove_waiting(saved)


def _remove_waiting(saved: dict[str, Path]) -> None:
    for name, path in saved.items():
        if path.name != name:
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
