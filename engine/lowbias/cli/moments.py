"""Subcommands for moments."""

from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import options
from lowbias.formula.parser import read_powers

Powers = Annotated[str, typer.Argument(help="Such as 1,1,2; or 1_0,1_1 for two variables.")]


def moments(
    file: Annotated[str | None, typer.Argument(help="The data; not needed for a formula.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(help="By default all. May be repeated.")
    ] = None,
    order: Annotated[int, typer.Option(help="The highest order.")] = 6,
    by: Annotated[str | None, typer.Option(help="Pool the groups of this column.")] = None,
    groups: Annotated[int | None, typer.Option(help="Without data, how many to pool.")] = None,
    formula: Annotated[str | None, typer.Option(help="Print the formula for, say, 2,4.")] = None,
    cumulant: Annotated[bool, typer.Option("--cumulant", help="That of cumulants.")] = False,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Exactly unbiased central moments, their products, and cumulants."""
    table = options.table(file)
    if table is None and formula is None:
        raise lb.LowbiasError("Give a file for numbers, or --formula for a formula.")
    if table is not None and column:
        from lowbias.data.table import Table  # loads pandas

        names = [Table(table).column(name).name for name in [*column, *([by] if by else [])]]
        table = table[list(dict.fromkeys(names))]
    result = lb.unbiased_moments(table, order, groups if table is None else by)
    if formula is None:
        fields = {"moments": result.table.to_dict("index"), "sizes": result.sizes}
        options.emit(result, fields | {"notes": result.notes}, as_json)
    else:
        found = result.formula(*read_powers(formula), cumulant=cumulant)
        options.emit_formulas(found, {found.name: found}, None, export, as_json)


def expect(
    powers: Powers,
    centred: Annotated[bool, typer.Option(help="Whether the variables have mean zero.")] = True,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """The exact mean of a product of sample means of powers."""
    result = lb.expected_product(read_powers(powers), centred=centred)
    options.emit_formulas(result, {result.formula.name: result.formula}, None, export, as_json)


COMMANDS = moments, expect
