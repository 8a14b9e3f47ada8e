"""Writing a report, and saying so."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from weeddemog.cli.hints import flagged
from weeddemog.cli.terminal import say
from weeddemog.core.checks import listing
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.saving import save_fit
from weeddemog.report.output.folder import OutputFolder

if TYPE_CHECKING:
    from weeddemog.report.output.document import Chapter

_FIT = "survey.fit"


@contextmanager
def keeping(fit: AnySurveyFit, folder: OutputFolder, names: bool) -> Iterator[dict[str, bytes]]:
    """Save a fit at once, so that nothing which follows can lose it, and give the report its file.

    Until the report is written it takes no earlier file's place: it waits under another name.
    """
    with tempfile.TemporaryDirectory() as scratch:
        content = save_fit(fit, Path(scratch, _FIT), names=names).read_bytes()
    path = folder.write_early(_FIT, content)
    waits = path.name != _FIT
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
            folder.remove(path.name)


def publish(chapter: Chapter, folder: OutputFolder, closing: str = "") -> None:
    """Write the report, and print its summary. Both end with the `closing` words."""
    from weeddemog.report.output import page

    chapter.reword(flagged)
    path, in_the_way = page.write(chapter, folder, closing)
    tidied = tidy(folder)  # before anything is printed, since a pipe may be closed
    say(page.summary(chapter, closing) + "\n")
    if in_the_way:
        say(f"Kept your {', '.join(in_the_way)}, and gave the new files numbered names.")
    say(f"{tidied}Report: {path}")


def tidy(folder: OutputFolder) -> str:
    """Set aside what is left of earlier runs. Returns a line that says so, or nothing."""
    place, moved = folder.set_aside()
    return (
        f"Moved what was left of an earlier run to {place}: {listing(moved, 5)}\n" if moved else ""
    )
