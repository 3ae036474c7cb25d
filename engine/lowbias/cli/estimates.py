"""Subcommands for estimates and their formulas."""

from typing import Annotated

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output


def estimate(
    data: inputs.Samples,
    formula: options.Formula,
    order: Annotated[str, typer.Option(help="A number, auto or exact. 1 is the plug-in.")] = "2",
    form: options.Form = "S",
    scale: Annotated[
        str, typer.Option(help="natural, or log to correct the logarithm and go back.")
    ] = "natural",
    assume: options.Assume = None,
    bound: options.Bound = None,
    fallback: options.Fallback = None,
    method: Annotated[
        str, typer.Option(help="series, jackknife, jackknife-2, bootstrap, jackknifed or firth.")
    ] = "series",
    resamples: Annotated[int, typer.Option(help="For the bootstrap.")] = 9_999,
    seed: options.Seed = 0,
    stream: Annotated[
        bool, typer.Option("--stream", help="Read the file in pieces, as a large one always is.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a statistic, with its bias removed to the order. A model gives its whole table."""
    from lowbias.bias.coefficients import names_a_model
    from lowbias.cli import streaming  # loads pandas

    if not stream and bound is None and assume is None and names_a_model(formula):
        if scale != "natural":
            raise lb.LowbiasError(
                "A whole model chooses its own scale, which for its exp is the log scale. Leave "
                "out --scale, or pick one coefficient in square brackets."
            )
        coefficients(data, formula, options.whole(order), form=form, method=method, as_json=as_json)
        return
    pieces = stream or (assume is None and streaming.is_large(str(data.file)))
    table, counts = streaming.streamed(data) if pieces else (data.read(), None)
    result = lb.estimate(
        formula,
        table,
        options.whole(order),
        form=options.form(form),
        **data.sampling,
        counts=counts,
        scale=scale,
        assume=assume,
        bound=bound,
        fallback=fallback,
        method=method,
        resamples=resamples,
        rng=seed,
    )
    fields = {k: v for k, v in vars(result).items() if not k.startswith("_")}
    output.emit(result, fields, as_json)


def coefficients(
    data: inputs.Samples,
    formula: Annotated[str, typer.Argument(help='The model, such as "logistic(y ~ x + z)".')],
    order: Annotated[int, typer.Option(help="1 is the usual fit.")] = 2,
    level: Annotated[float, typer.Option(help="The level of the limits.")] = 0.95,
    method: Annotated[str, typer.Option(help="series or firth.")] = "series",
    form: options.Form = "S",
    as_json: options.Json = False,
) -> None:
    """All the coefficients of a model, with their bias removed to the order."""
    from lowbias.display.text.coefficients import records  # loads pandas

    result = lb.coefficients(
        formula,
        data.read(),
        order,
        level=level,
        method=method,
        form=options.form(form),
        **data.sampling,
    )
    fields = output.fields(result, "formula order method level sizes notes")
    output.emit(result, fields | {"table": records(result)}, as_json)


def derive(
    data: inputs.OptionalSamples,
    formula: options.Formula,
    order: Annotated[int, typer.Option(help="The order of the estimator.")] = 2,
    form: options.Form = "S",
    basis: options.Basis = "central",
    population: Annotated[str | None, typer.Option(help="normal, exponential or gamma.")] = None,
    assume: options.Assume = None,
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
        assume=assume,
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


COMMANDS = estimate, coefficients, derive, covariance, catalog
