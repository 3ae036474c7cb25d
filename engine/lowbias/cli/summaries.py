"""The subcommand for a table to report."""

import math
from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output
from lowbias.errors import check_choice


def summary(
    data: inputs.Samples,
    formulas: Annotated[list[str], typer.Argument(help="One or more statistics or models.")],
    order: Annotated[str, typer.Option(help="A number, auto or exact. 1 is the plug-in.")] = "2",
    over: Annotated[str | None, typer.Option(help="Repeat for each level of this column.")] = None,
    null: Annotated[
        list[float] | None,
        typer.Option(help="The value that p-values test. Give one, or one for each formula."),
    ] = None,
    level: options.Level = 0.95,
    method: Annotated[str, typer.Option(help="That of the limits, as for interval.")] = "auto",
    side: options.Side = "both",
    resamples: options.Resamples = 9_999,
    seed: options.Seed = 0,
    population: options.Resampled = None,
    assume: options.AssumeForLimits = None,
    export: Annotated[str | None, typer.Option(help="Print it as csv, markdown or latex.")] = None,
    as_json: options.Json = False,
) -> None:
    """Estimates with their limits and p-values. In JSON, what is missing or open is null."""
    from lowbias.display.text.summary_exports import FORMATS  # loads pandas
    from lowbias.formula.spelling import split_formulas

    if export is not None:
        check_choice("export", export.lower(), FORMATS)
        if as_json:
            raise lb.LowbiasError("Give --export or --json, but not both.")
    result = lb.summary(
        [each for text in formulas for each in split_formulas(text)],
        data.read(),
        options.whole(order),
        over=over,
        null=options.one_or_each(null),
        level=level,
        method=method,
        side=side,
        resamples=resamples,
        rng=seed,
        population=population,
        assume=assume,
        **data.sampling,
    )
    if export is not None:
        print(result.export(export), end="")
        return
    records = [
        {name: _for_json(value) for name, value in row.items()}
        for row in result.table.to_dict("records")
    ]
    output.emit(
        result, output.fields(result, "level side over notes") | {"table": records}, as_json
    )


def _for_json(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str) else str(value)


COMMANDS = (summary,)
