"""The `weeddemog` command: it parses arguments, calls the library, and prints."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import weeddemog as wd
from weeddemog.io.folder import OutputFolder
from weeddemog.io.scenario import example_names, example_text

if TYPE_CHECKING:
    from weeddemog.report.document import Chapter

FILE = click.Path(path_type=Path, readable=False)


def output_option(command: str) -> Callable[..., Any]:
    return click.option(
        "-o",
        "--output",
        "folder",
        metavar="DIR",
        default=f"weeddemog-{command}",
        show_default=True,
        callback=lambda _context, _option, path: OutputFolder(path),
        help="The folder for report.html and the tables.",
    )


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(wd.__version__, prog_name="weeddemog")
def command() -> None:
    """Which crop rotation holds a weed down, by how much, and what that depends on."""


@command.command()
@output_option("demo")
def demo(folder: OutputFolder) -> None:
    """Run three published models and a simulated survey."""
    from weeddemog.report.demo import demo_chapters

    _publish("Which rotation holds the weed down?", demo_chapters(), folder)


@command.command()
@click.argument("scenario", type=FILE)
@output_option("run")
def run(scenario: Path, folder: OutputFolder) -> None:
    """Run the models, rotations and controls in a SCENARIO file."""
    from weeddemog.report.scenarios import scenario_chapter

    chapter = scenario_chapter(wd.read_scenario(scenario))
    _publish(chapter.title, [chapter], folder)


@command.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled scenarios, or print the one with this NAME."""
    if name is not None:
        click.echo(example_text(name).encode(), nl=False)
        return
    import tomllib

    for each in example_names():
        _say(f"{each:<20}{tomllib.loads(example_text(each))['title']}")


@command.command()
@click.argument("file", type=FILE)
@click.option("--infested-only", is_flag=True, help="Keep field-years in which the weed was seen.")
@click.option("--model", default="IV", show_default=True, help="I, II, III, IV, V or pooled.")
@click.option(
    "--rotation",
    "rotations",
    multiple=True,
    metavar="CROPS",
    help='Rank only these, like "wheat, osr". The first is the baseline.',
)
@click.option(
    "--max-years", type=click.IntRange(1, 12), help="The longest rotation to rank.  [default: 3]"
)
@click.option("--min-field-years", type=int, help="Leave out thinner crop pairs.  [default: 7]")
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@output_option("survey")
def survey(
    file: Path,
    infested_only: bool,
    model: str,
    rotations: Sequence[str],
    max_years: int | None,
    min_field_years: int | None,
    seed: int,
    folder: OutputFolder,
) -> None:
    """Fit the survey in FILE, and rank the rotations that it covers."""
    from weeddemog.report.surveys import survey_chapter

    data = wd.read_survey(file, infested_only=infested_only)
    fit = wd.fit_survey(data, model=model, min_field_years=min_field_years, seed=seed)
    title = f"Rotations in {file.name}"
    chapter = survey_chapter(title, data, fit, rotations=rotations, max_years=max_years, seed=seed)
    _publish(title, [chapter], folder)


def _publish(title: str, chapters: Sequence[Chapter], folder: OutputFolder) -> None:
    from weeddemog.report import page

    path, in_the_way = page.write(title, chapters, folder)
    _say(page.summary(chapters) + "\n")
    if in_the_way:
        _say(
            f"Kept your {', '.join(in_the_way)}, and gave the new files numbered names."
        )
    _say(f"Report: {path}")


def _say(text: str, error: bool = False) -> None:
    """Print text on any terminal, without the control codes that a file might hold."""
    encoding = getattr(sys.stderr if error else sys.stdout, "encoding", None) or "utf-8"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    try:
        text.encode(encoding)
    except UnicodeError:
        text = (
            text.translate(str.maketrans("“”²", '""2')).encode(encoding, "replace").decode(encoding)
        )
    click.echo(text, err=error)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Any failure is one line on standard error, and a non-zero status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ours are in the report; others' are not for users
            return command.main(arguments, "weeddemog", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        _say(error.format_message())
        return 0
    except click.ClickException as error:
        message, status = error.format_message(), 2
    except (click.Abort, KeyboardInterrupt):
        message, status = "Stopped. Earlier results are untouched.", 130
    except (wd.WeeddemogError, OSError) as error:
        message, status = str(error), 1
    except MemoryError:
        message, status = "The computer ran out of memory.", 1
    except Exception as error:
        if os.environ.get("WEEDDEMOG_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {error}"
        message, status = f"A fault in weeddemog ({cause}). Set WEEDDEMOG_DEBUG=1 to see where.", 70
    with contextlib.suppress(OSError):
        _say(f"weeddemog: {' '.join(message.split())}", error=True)
    return status
