"""The command line. Commands import their engines when they run, so that --help is quick."""

import os
import sys

import typer

from unsettle.cli import searching, traces, viewing
from unsettle.errors import UnsettleError

app = typer.Typer(
    help="Check distributed protocols from arbitrary states under adversarial schedules.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(searching.list_claims)
app.command()(searching.check)
app.command()(searching.explore)
app.command()(searching.worst)
app.command()(traces.replay)
app.command()(traces.shrink)
app.command()(viewing.view)


def main() -> None:
    try:
        app(prog_name="unsettle")
    except UnsettleError as error:
        from unsettle.trace.text import printable

        print(f"unsettle: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)
