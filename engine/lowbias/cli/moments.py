"""Subcommands for moments."""

from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output
from lowbias.formula.spelling import read_powers

Powers = Annotated[str, typer.Argument(help="Such as 1,1,2; or 1_0,1_1 for two variables.")]


def moments(
    data: inputs.PooledGroups,
    column: Annotated[
        list[str] | None, typer.Option(help="By default all. May be repeated.")
    ] = None,
    order: Annotated[int, typer.Option(help="The highest order.")] = 6,
    groups: Annotated[int | None, typer.Option(help="Without data, how many to pool.")] = None,
    formula: Annotated[str | None, typer.Option(help="Print the formula for, say, 2,4.")] = None,
    cumulant: Annotated[bool, typer.Option("--cumulant", help="That of cumulants.")] = False,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Exactly unbiased central moments, their products, and cumulants."""
    table = data.read()
    if table is None and formula is None:
        raise lb.LowbiasError("Give a file for numbers, or --formula for a formula.")
    if table is not None and column:
        from lowbias.tables.table import Table  # loads pandas

        names = [
            Table(table).column(name).name for name in [*column, *([data.by] if data.by else [])]
        ]
        table = table[list(dict.fromkeys(names))]
    result = lb.unbiased_moments(table, order, groups if table is None else data.by)
    if formula is None:
        fields = {"moments": result.table.to_dict("index"), "sizes": result.sizes}
        output.emit(result, fields | {"notes": result.notes}, as_json)
    else:
        equation = result.formula(*read_powers(formula), cumulant=cumulant)
        output.emit_formulas(result, {equation.name: equation}, equation.name, export, as_json)


def expect(
    powers: Powers,
    centred: Annotated[bool, typer.Option(help="Whether the variables have mean zero.")] = True,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """The exact mean of a product of sample means of powers."""
    result = lb.expected_product(read_powers(powers), centred=centred)
    output.emit_formulas(result, {result.formula.name: result.formula}, None, export, as_json)


def power_sums(
    data: inputs.OptionalTable,
    powers: Powers,
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """A product of power sums in both bases, and its exact bootstrap mean."""
    result = lb.power_sums(read_powers(powers), data.read())
    output.emit_formulas(result, result.formulas, show, export, as_json)


def bootstrap(
    data: inputs.OptionalSamples,
    formula: options.Formula,
    k: Annotated[int, typer.Option("--k", help="Which moment.")] = 2,
    order: Annotated[int, typer.Option(help="Terms, unless it is exact.")] = 3,
    basis: options.Basis = "central",
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """A bootstrap moment, without resampling. With no file, print the formulas."""
    table = data.read()
    result = lb.bootstrap_moment(formula, table, k, order, **data.sampling, moments=basis)
    output.emit_either(result, "value exact by_order", table is not None, show, export, as_json)


def bootstrap_average(
    data: inputs.Population,
    formula: options.Formula,
    k: Annotated[int, typer.Option("--k", help="Which bootstrap moment.")] = 2,
    t: Annotated[int, typer.Option("--t", help="Which population moment of it.")] = 1,
    order: Annotated[int, typer.Option(help="Terms in 1/n.")] = 2,
    basis: options.Basis = "central",
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """A bootstrap moment on average, beside the truth. With no population, print the formulas."""
    parent = data.read()
    result = lb.bootstrap_average(formula, parent, k, t, order, **data.sampling, moments=basis)
    names = "powers bootstrap true first_difference"
    output.emit_either(result, names, parent is not None, show, export, as_json)


COMMANDS = moments, expect, power_sums, bootstrap, bootstrap_average
