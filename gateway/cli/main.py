"""The `gasgate` command: finds each subcommand when asked for, and turns errors into statuses."""

import importlib
import os
import pkgutil
import sqlite3
import sys

import click

from drivers.device import DeviceError
from gateway.cli import commands
from gateway.errors import Failure, InputError
from tariffs.errors import RatingError

_ENTRY_POINTS = "gasgate.commands"


class _LazyGroup(click.Group):
    """Imports only the command that runs, so that the service carries none of the others."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted(_built_in() | entry_points(group=_ENTRY_POINTS).names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if cmd_name in _built_in():
            command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        else:
            from importlib.metadata import entry_points

            for entry in entry_points(group=_ENTRY_POINTS, name=cmd_name):
                command = entry.load()
        return command


def _built_in() -> set[str]:
    return {module.name for module in pkgutil.iter_modules(commands.__path__)}


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gasgate", prog_name="gasgate")
def gasgate() -> None:
    """A gas metering gateway that prices gas on the device under Polish tariffs.

    \b
    Example:
      gasgate demo
    """


def main() -> None:
    try:
        gasgate(prog_name="gasgate")
    except (InputError, RatingError) as error:
        _fail(str(error), status=2)
    except (Failure, DeviceError, OSError) as error:
        _fail(str(error), status=1)
    except sqlite3.Error as error:
        from gateway.store.damage import explain

        _fail(explain(error), status=1)
    except Exception as error:
        if os.environ.get("GASGATE_DEBUG"):
            raise
        _fail(f"a fault in gasgate: {error!r}. GASGATE_DEBUG=1 shows where.", status=1)


def _fail(message: str, status: int) -> None:
    for line in message.splitlines():
        click.echo(f"error: {line}", err=True)
    sys.exit(status)
