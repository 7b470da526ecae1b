"""The `beatclf` command: its subcommands, and how errors and warnings reach the user."""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from beatclf import __version__
from beatclf._utils import memory, progress, threads
from beatclf.cli.precompile import start_helpers
from beatclf.cli.terminal import print_error, print_warning, tolerate_any_text
from beatclf.errors import BeatclfError, BeatclfWarning, UsageError, command_line_terms
from beatclf.labels import DISCLAIMER

# Each is the function of that name in the module of that name.
COMMANDS = (
    *("analyze", "review", "hrv", "demo", "info", "segment"),
    *("train", "evaluate", "run", "export", "fetch"),
)

app = typer.Typer(
    help=f"Find and label the beats and rhythms of an ECG.\n\n{DISCLAIMER}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    if find_spec(f"beatclf.cli.{_name}"):
        app.command()(getattr(import_module(f"beatclf.cli.{_name}"), _name))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"beatclf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print_warning(message)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 when done, 1 when an input failed or 2 on wrong usage."""
    if arguments is None:
        # The collector would walk every freshly imported module, again and again and once more
        # at exit: a quarter of the time for a short strip.
        gc.set_threshold(100_000, 20, 100)
        atexit.register(gc.freeze)
        threads.configure_process()
        memory.configure_allocator()
        progress.on_compiling = start_helpers
    progress.announce_compiling = True
    tolerate_any_text()
    with warnings.catch_warnings(), command_line_terms():
        warnings.simplefilter("default", BeatclfWarning)
        warnings.showwarning = _print_warning
        try:
            app(arguments, prog_name="beatclf")
        except BeatclfError as error:
            print_error(error)
            sys.exit(2 if isinstance(error, UsageError) else 1)
