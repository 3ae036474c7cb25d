"""The `lowbias` command."""

import dataclasses
import io
import json
import sys
from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.launch import launch

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

File = Annotated[str, typer.Argument(help="A CSV file or a workbook; - reads standard input.")]
Formula = Annotated[str, typer.Argument(help='The statistic, such as "mean(x)/mean(u)".')]
By = Annotated[str | None, typer.Option(help="The column whose labels x[label] picks.")]
Independent = Annotated[
    bool, typer.Option("--independent", help="Read each column as a sample of its own.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The app's port.")] = None,
    address: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the app in a browser.")] = True,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Bias-corrected estimates of any smooth statistic. With no command, start the app."""
    if version:
        print(lb.__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        launch(port, address, browser)


@app.command()
def estimate(
    file: File,
    formula: Formula,
    order: Annotated[str, typer.Option(help="A number, or auto. Order 1 is the plug-in.")] = "2",
    form: Annotated[str, typer.Option(help="S or T.")] = "S",
    by: By = None,
    independent: Independent = False,
    bound: Annotated[float | None, typer.Option(help="A known bound on the true size.")] = None,
    fallback: Annotated[float | None, typer.Option(help="The estimate past the bound.")] = None,
    as_json: Json = False,
) -> None:
    """Estimate a statistic, with its bias removed to the order."""
    options: dict[str, Any] = {"order": _whole(order), "form": form.upper()}
    result = lb.estimate(
        formula,
        _table(file),
        by=by,
        independent=independent,
        bound=bound,
        fallback=fallback,
        **options,
    )
    print(json.dumps(dataclasses.asdict(result), allow_nan=False) if as_json else result)


@app.command()
def catalog() -> None:
    """List common statistics and their formulas."""
    for entry in ENTRIES:
        print(f"{entry.name}: {entry.formula}\n    {entry.explanation}")


def _table(file: str) -> Any:
    return lb.read_table(sys.stdin.buffer if file == "-" else file)


def _whole(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a console that lacks a character
    try:
        app(prog_name="lowbias")
    except lb.LowbiasError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
