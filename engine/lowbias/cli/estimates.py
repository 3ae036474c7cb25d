"""Subcommands for estimates and their formulas."""

import dataclasses
from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output


def estimate(
    data: inputs.Samples,
    formula: options.Formula,
    order: Annotated[str, typer.Option(help="A number, auto or exact. 1 is the plug-in.")] = "2",
    form: options.Form = "S",
    bound: options.Bound = None,
    fallback: options.Fallback = None,
    method: Annotated[
        str, typer.Option(help="series, jackknife, jackknife-2, bootstrap or jackknifed.")
    ] = "series",
    resamples: Annotated[int, typer.Option(help="For the bootstrap.")] = 9_999,
    seed: options.Seed = 0,
    stream: Annotated[
        bool, typer.Option("--stream", help="Read the file in pieces, as a large one always is.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a statistic, with its bias removed to the order."""
    from lowbias.cli import streaming  # loads pandas

    pieces = stream or streaming.is_large(str(data.file))
    table, counts = streaming.streamed(data) if pieces else (data.read(), None)
    result = lb.estimate(
        formula,
        table,
        options.whole(order),
        form=options.form(form),
        **data.sampling,
        counts=counts,
        bound=bound,
        fallback=fallback,
        method=method,
        resamples=resamples,
        rng=seed,
    )
    output.emit(result, dataclasses.asdict(result), as_json)


def derive(
    data: inputs.OptionalSamples,
    formula: options.Formula,
    order: Annotated[int, typer.Option(help="The order of the estimator.")] = 2,
    form: options.Form = "S",
    basis: options.Basis = "central",
    population: Annotated[str | None, typer.Option(help="normal, exponential or gamma.")] = None,
    parameters: options.Parameters = None,
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Derive the formulas behind an estimate."""
    result = lb.derive(
        formula,
        data.read(),
        order,
        form=options.form(form),
        moments=basis,
        population=population,
        parameters=options.parameters(parameters),
        **data.sampling,
    )
    output.emit_formulas(result, result.formulas, show, export, as_json)


def covariance(
    data: inputs.OptionalSamples,
    formulas: Annotated[list[str], typer.Argument(help="One or more statistics.")],
    order: Annotated[int, typer.Option(help="1 or 2.")] = 2,
    corrected: Annotated[bool, typer.Option("--corrected", help="Of corrected estimates.")] = False,
    basis: options.Basis = "central",
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """The covariance of several estimates. With no file, print the formulas."""
    table = data.read()
    result = lb.covariance(formulas, table, order, corrected, **data.sampling, moments=basis)
    names = "matrix first_order correlation bias bias_covariance"
    output.emit_either(result, names, table is not None, show, export, as_json)


def catalog() -> None:
    """List common statistics and their formulas."""
    from lowbias.formula.catalog import ENTRIES  # loads NumPy

    for entry in ENTRIES:
        print(f"{entry.name}: {entry.formula}\n    {entry.explanation}")


COMMANDS = estimate, derive, covariance, catalog
