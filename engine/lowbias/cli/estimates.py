"""Subcommands for estimates and their formulas."""

import dataclasses
from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.cli import options
from lowbias.formula.catalog import ENTRIES


def estimate(
    file: options.File,
    formula: options.Formula,
    order: Annotated[str, typer.Option(help="A number, auto or exact. 1 is the plug-in.")] = "2",
    form: options.Form = "S",
    by: options.By = None,
    independent: options.Independent = False,
    bound: Annotated[float | None, typer.Option(help="A known bound on the true size.")] = None,
    fallback: Annotated[float | None, typer.Option(help="The estimate past the bound.")] = None,
    as_json: options.Json = False,
) -> None:
    """Estimate a statistic, with its bias removed to the order."""
    letter: Any = form.upper()
    result = lb.estimate(
        formula,
        options.table(file),
        options.whole(order),
        form=letter,
        by=by,
        independent=independent,
        bound=bound,
        fallback=fallback,
    )
    options.emit(result, dataclasses.asdict(result), as_json)


def derive(
    formula: options.Formula,
    file: options.OptionalFile = None,
    order: Annotated[int, typer.Option(help="The order of the estimator.")] = 2,
    form: options.Form = "S",
    basis: options.Basis = "central",
    population: Annotated[str | None, typer.Option(help="normal, exponential or gamma.")] = None,
    parameters: options.Parameters = None,
    by: options.By = None,
    independent: options.Independent = False,
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Derive the formulas behind an estimate."""
    letter: Any = form.upper()
    result = lb.derive(
        formula,
        options.table(file),
        order,
        form=letter,
        moments=basis,
        population=population,
        parameters=options.parameters(parameters),
        by=by,
        independent=independent,
    )
    options.emit_formulas(result, result.formulas, show, export, as_json)


def covariance(
    formulas: Annotated[list[str], typer.Argument(help="One or more statistics.")],
    file: options.OptionalFile = None,
    order: Annotated[int, typer.Option(help="1 or 2.")] = 2,
    corrected: Annotated[bool, typer.Option("--corrected", help="Of corrected estimates.")] = False,
    by: options.By = None,
    independent: options.Independent = False,
    basis: options.Basis = "central",
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """The covariance of several estimates. With no file, print the formulas."""
    table = options.table(file)
    result = lb.covariance(
        formulas, table, order, corrected, by=by, independent=independent, moments=basis
    )
    if table is None or show or export:
        options.emit_formulas(result, result.formulas, show, export, as_json)
    else:
        names = "matrix", "first_order", "correlation", "bias", "bias_covariance"
        fields = {name: getattr(result, name).tolist() for name in names}
        options.emit(result, fields | {"notes": result.notes}, as_json)


def catalog() -> None:
    """List common statistics and their formulas."""
    for entry in ENTRIES:
        print(f"{entry.name}: {entry.formula}\n    {entry.explanation}")


COMMANDS = estimate, derive, covariance, catalog
