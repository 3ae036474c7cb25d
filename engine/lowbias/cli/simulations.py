"""Subcommands for simulation."""

import json
import warnings
from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output

Sizes = Annotated[
    list[str] | None, typer.Option("--n", help="A size, or 10,20 for two samples. May be repeated.")
]


def _designs(texts: list[str] | None) -> Any:
    return [[options.whole(part) for part in text.split(",")] for text in texts] if texts else None


def simulate(
    data: inputs.Population,
    formula: options.Formula,
    n: Sizes = None,
    order: Annotated[int, typer.Option(help="The highest order compared.")] = 2,
    replicates: Annotated[int, typer.Option(help="Samples of each size.")] = 10_000,
    seed: options.Seed = 0,
    method: Annotated[
        list[str] | None, typer.Option(help="By default all. May be repeated.")
    ] = None,
    assume: options.Assume = None,
    exact: Annotated[bool, typer.Option("--exact", help="Enumerate every sample.")] = False,
    intervals: Annotated[bool, typer.Option("--intervals", help="Measure coverage too.")] = False,
    interval: Annotated[
        list[str] | None, typer.Option(help="An interval method, such as guarded. May be repeated.")
    ] = None,
    level: Annotated[float, typer.Option(help="The intervals' level.")] = 0.95,
    form: options.Form = "S",
    bound: options.Bound = None,
    fallback: options.Fallback = None,
    fitted: Annotated[
        bool, typer.Option("--fitted", help="Draw from the formula's model, as fitted to the file.")
    ] = False,
    workers: Annotated[int | None, typer.Option(help="By default one a core.")] = None,
    as_json: options.Json = False,
) -> None:
    """Compare estimators on samples from a population."""
    from lowbias.bias.fitted_models import fitted_model  # loads pandas
    from lowbias.tables.data import Data

    population = data.read(required=True)
    result = lb.simulate(
        formula,
        fitted_model(formula, Data(population, **data.sampling)) if fitted else population,
        _designs(n),
        order,
        replicates,
        seed,
        methods=method or None,
        assume=assume,
        exact=exact,
        intervals=interval or intervals,
        level=level,
        form=options.form(form),
        bound=bound,
        fallback=fallback,
        **data.sampling,
        workers=workers,
    )
    frames = {"table": result.table, "coverage": result.coverage}
    fields = {
        k: json.loads(f.reset_index().to_json(orient="records", double_precision=15))
        for k, f in frames.items()
    }
    output.emit(result, fields | output.fields(result, "truth notes"), as_json)


def replicates(
    data: inputs.Population,
    formula: options.Formula,
    n: options.Sizes = None,
    order: Annotated[int, typer.Option(help="The order whose bias is to be measured.")] = 1,
    relative_error: Annotated[float, typer.Option(help="How closely.")] = 0.1,
) -> None:
    """How many plain replicates it takes to measure a bias."""
    parent, sizes = data.read(required=True), options.one_or_each(n)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as notes:
        count = lb.replicates_needed(formula, parent, sizes, order, relative_error, **data.sampling)
    output.tell(str(note.message) for note in notes or ())
    print(count)


COMMANDS = simulate, replicates
