"""The arguments and the output that subcommands share."""

import functools
import inspect
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.errors import listing, quoted

File = Annotated[
    str,
    typer.Argument(
        help="Delimited text, a workbook, Parquet, JSON or Stata; - reads standard input."
    ),
]
OptionalFile = Annotated[str | None, typer.Option("--file", help="Data, to get values as well.")]
Formula = Annotated[str, typer.Argument(help='The statistic, such as "mean(x)/mean(u)".')]
Form = Annotated[str, typer.Option(help="S or T.")]
Bound = Annotated[float | None, typer.Option(help="A known bound on the true size.")]
Fallback = Annotated[float | None, typer.Option(help="The estimate past the bound.")]
By = Annotated[str | None, typer.Option(help="The column of group labels.")]
Independent = Annotated[
    bool, typer.Option("--independent", help="Read each column as a sample of its own.")
]
Basis = Annotated[str, typer.Option("--moments", help="central, standardized or cumulants.")]
Parameters = Annotated[
    list[str] | None, typer.Option("--parameter", help="NAME or NAME=VALUE. May be repeated.")
]
Population = Annotated[
    list[str] | None, typer.Option(help='Such as "gamma(3)". Repeat it for several samples.')
]
PopulationFile = Annotated[
    str | None, typer.Option("--file", help="Data to use as the population.")
]
Sizes = Annotated[list[int] | None, typer.Option("--n", help="Repeat it for several samples.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Show = Annotated[str | None, typer.Option(help="Print only the formula of this name.")]
Export = Annotated[str | None, typer.Option(help="Print it as latex, python, r or matlab.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_OVERRIDES = {
    "sheet": Annotated[str | None, typer.Option(help="The workbook's sheet: a name or a number.")],
    "encoding": Annotated[str | None, typer.Option(help="The file's encoding, such as cp1250.")],
    "separator": Annotated[
        str | None, typer.Option(help="comma, semicolon, tab, space, bar, none, or a character.")
    ],
    "decimal": Annotated[str | None, typer.Option(help="The decimal mark: point or comma.")],
    "header": Annotated[int | None, typer.Option(help="The line of the names, or 0 for none.")],
    "counts": Annotated[str | None, typer.Option(help="The column that counts each row.")],
}
_chosen: ContextVar[dict[str, Any]] = ContextVar("overrides")


def with_overrides(command: Callable[..., None]) -> Callable[..., None]:
    """A subcommand that takes a file also takes the options for reading it."""
    signature = inspect.signature(command, eval_str=True)
    if "file" not in signature.parameters:
        return command

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        chosen = {name: value for name in _OVERRIDES if (value := arguments.pop(name)) is not None}
        if chosen and arguments["file"] is None:
            raise lb.LowbiasError(f"--{next(iter(chosen))} is about a file. Give one by --file.")
        token = _chosen.set(chosen)
        try:
            command(**arguments)
        finally:
            _chosen.reset(token)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _OVERRIDES.items()
    ]
    vars(run)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), *added]
    )
    run.__annotations__ = command.__annotations__ | _OVERRIDES
    return run


def reading() -> dict[str, Any]:
    """The overrides that were given, as keyword arguments of `read_table`."""
    return dict(_chosen.get({}))


def table(file: str | None) -> Any:
    if file is None:
        return None
    found = lb.read_table(sys.stdin.buffer if file == "-" else file, **reading())
    tell(found.attrs["notes"])
    return found


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def one_or_each(values: list[Any] | None) -> Any:
    return None if not values else values[0] if len(values) == 1 else values


def population(names: list[str] | None, file: str | None) -> Any:
    if names and file is not None:
        raise lb.LowbiasError("Give the population by --population or by --file, but not both.")
    return one_or_each(names) or table(file)


def required_population(names: list[str] | None, file: str | None) -> Any:
    if not names and file is None:
        raise lb.LowbiasError(
            'Give a population, as in --population "gamma(3)", or data by --file.'
        )
    return population(names, file)


def form(text: str) -> Any:
    return text.upper()


def whole(text: str) -> Any:
    """The number that the text spells, or else the text, for the engine to accept or refuse."""
    try:
        return int(text)
    except ValueError:
        return text


def parameters(texts: list[str] | None) -> dict[str, float | None] | None:
    found: dict[str, float | None] = {}
    for text in texts or ():
        name, given, value = text.partition("=")
        try:
            found[name] = float(value) if given else None
        except ValueError:
            raise lb.LowbiasError(f"Write the parameter {quoted(text)} as NAME=NUMBER.") from None
    return found or None


def fields(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def emit(result: object, fields: Mapping[str, Any], as_json: bool) -> None:
    print(
        json.dumps(fields, allow_nan=False, default=lambda array: array.tolist())
        if as_json
        else result
    )


def emit_formulas(
    result: object,
    formulas: "Mapping[str, lb.Formula]",
    show: str | None,
    export: str | None,
    as_json: bool,
) -> None:
    """Without a name to show, the first formula is the one exported."""
    if show is not None:
        if show not in formulas:
            raise lb.LowbiasError(
                f"There is no formula {quoted(show)}. Try {listing(formulas, 30)}."
            )
        result, formulas = formulas[show], {show: formulas[show]}
    if export is not None:
        print(next(iter(formulas.values())).export(export), end="")
    elif as_json:
        pairs = formulas.items()
        emit(None, {k: {"expression": str(f.expression), "value": f.value} for k, f in pairs}, True)
    else:
        print(result)
