"""The `lowbias` command. Each subcommand is a function in one of this package's modules."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import allocations, estimates, expansions, inputs, moments, simulations, summaries
from lowbias.launch import launch

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *summaries.COMMANDS,
    *estimates.COMMANDS,
    *moments.COMMANDS,
    *expansions.COMMANDS,
    *simulations.COMMANDS,
    *allocations.COMMANDS,
):
    app.command()(inputs.with_data_options(command))


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The app's port.")] = None,
    address: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the app in a browser.")] = True,
    lessons: Annotated[
        Path | None,
        typer.Option(
            exists=True, file_okay=False, metavar="FOLDER", help="More lessons for the Learn page."
        ),
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Bias-corrected estimates of any smooth statistic. With no command, start the app."""
    if version:
        print(lb.__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        launch(port, address, browser, lessons)


def main() -> None:
    # Or a file such as random.py, in the current folder, would be imported by each new process.
    os.environ["PYTHONSAFEPATH"] = "1"
    # Loading libraries and leaving them make many lasting objects, which need no collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or a pipe gets UTF-8. A console keeps its encoding, which may lack a letter.
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    try:
        app(prog_name="lowbias")
    except lb.LowbiasError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
