"""`weeddemog check`."""

from pathlib import Path
from typing import Any

import click

from weeddemog.cli.hints import flagged
from weeddemog.cli.options import FILE, Command, survey_options
from weeddemog.cli.terminal import say


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["survey", "experiment", "matrices", "scenario", "fit"]),
    help="What the file is.  [default: told from its content]",
)
@survey_options
def check(file: Path, kind: str | None, **reading: Any) -> None:
    """Say what is read from FILE, and what is left out, without running anything.

    FILE may also be the name of a bundled example.
    """
    from weeddemog.report.check import check_file

    given = {
        name: value for name, value in reading.items() if value is not None and value is not False
    }
    say(flagged(check_file(file, kind, given)))


COMMANDS = [check]
