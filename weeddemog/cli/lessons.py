"""The command that hands out the lessons."""

from importlib.util import find_spec
from pathlib import Path

import click

from weeddemog.cli.options import Command
from weeddemog.cli.publishing import tidy
from weeddemog.cli.terminal import say
from weeddemog.lessons.notebooks import copies
from weeddemog.report.output.folder import OutputFolder, output_folder

_TO_OPEN_THEM = ("jupyterlab", "ipywidgets")


@click.command(cls=Command)
@click.option(
    "-o",
    "--output",
    "folder",
    metavar="DIR",
    default="weeddemog-lessons",
    show_default=True,
    help="The folder for the two sets of notebooks.",
)
def lessons(folder: OutputFolder) -> None:
    """Write the lessons as Jupyter notebooks: a teacher's copy, and a student's without answers.

    A notebook that you have edited is kept, and the new one gets a numbered name.
    """
    context, sets = click.get_current_context(), []
    for reader, notebooks in copies().items():  # Both folders are checked before either is written.
        sets.append((context.with_resource(output_folder(folder.path / reader)), notebooks))
    for place, notebooks in sets:
        names = place.free_names(notebooks)
        place.write(dict(zip(names, notebooks.values(), strict=True)))
        say(f"{tidy(place)}Wrote {len(names)} notebooks to {place.path}")
        for wanted, name in zip(notebooks, names, strict=True):
            if name != wanted:
                say(f"Kept your {wanted}, and wrote {name}")
    say("Only the teacher's have the worked answers.")
    _say_how_to_open(folder.path)


def _say_how_to_open(folder: Path) -> None:
    if missing := [name for name in _TO_OPEN_THEM if find_spec(name) is None]:
        say(f"To run them, first install what they need: pip install {' '.join(missing)}")
    say(f'Open them with: jupyter lab "{folder}"')


COMMANDS = [lessons]
