"""The group of all commands, and how a failure reaches the terminal."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence

import click

import weeddemog as wd
from weeddemog.cli import check, experiments, lessons, scenarios, surveys, teaching, terminal
from weeddemog.cli.terminal import say
from weeddemog.core import launch
from weeddemog.core.notes import collected_warnings


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(wd.__version__, prog_name="weeddemog")
def command() -> None:
    """Which crop rotation holds a weed down, by how much, and what that depends on."""


for module in (scenarios, check, surveys, experiments, teaching, lessons):
    for each in module.COMMANDS:
        command.add_command(each)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Any failure is one line on standard error, and a non-zero status."""
    return launch.finished(_run(sys.argv[1:] if arguments is None else list(arguments)))


def _run(arguments: list[str]) -> int:
    try:
        launch.loaded()
        if launch.is_command():
            warnings.simplefilter("ignore")  # those of other libraries are not for its users
        with collected_warnings():  # ours are in the report
            return command.main(arguments or ["--help"], "weeddemog", standalone_mode=False) or 0
    except click.ClickException as error:
        message, status = error.format_message(), 2
    except (click.Abort, KeyboardInterrupt):
        message, status = launch.STOPPED, launch.STOPPED_STATUS
    except (wd.WeeddemogError, OSError) as error:
        message, status = terminal.with_flags(str(error), command.commands.get(arguments[0])), 1
    except MemoryError:
        message, status = "The computer ran out of memory.", 1
    except Exception as error:
        message, status = _unexpected(error)
    with contextlib.suppress(OSError):
        say(f"weeddemog: {' '.join(message.split())}", error=True)
    return status


def _unexpected(error: Exception) -> tuple[str, int]:
    """A fault, unless it is what a library made of Ctrl-C while it was being imported."""
    if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
        return launch.STOPPED, launch.STOPPED_STATUS
    if os.environ.get("WEEDDEMOG_DEBUG"):
        raise error
    cause = f"{type(error).__name__}: {error}"
    return f"A fault in weeddemog ({cause}). Set WEEDDEMOG_DEBUG=1 to see where.", 70
