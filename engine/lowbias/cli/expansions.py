"""Subcommands for expansions and intervals."""

import math
from typing import Annotated, Any

import numpy as np
import typer

import lowbias as lb
from lowbias.cli import inputs, options, output
from lowbias.result import Note

_QUANTILES = 0.001, 0.025, 0.5, 0.975, 0.999


def edgeworth(
    data: inputs.Population,
    formula: options.Formula,
    n: options.Sizes = None,
    order: Annotated[int, typer.Option(help="Terms beyond the normal.")] = 2,
    studentized: Annotated[bool, typer.Option("--studentized/--standardized")] = True,
    divisor: Annotated[str, typer.Option(help="n or n-1.")] = "n",
    unbiased: Annotated[bool, typer.Option("--unbiased", help="Unbiased moments of data.")] = False,
    at: Annotated[
        list[float] | None, typer.Option(help="A point for the CDF. May be repeated.")
    ] = None,
    saddlepoint: Annotated[
        bool,
        typer.Option("--saddlepoint", help="Add the saddlepoint's CDF, density and quantiles."),
    ] = False,
    lattice: Annotated[
        bool, typer.Option("--lattice", help="Add Esseen's terms for a mean on a lattice.")
    ] = False,
    basis: options.Basis = "central",
    family: Annotated[str | None, typer.Option(help="normal, exponential or gamma.")] = None,
    parameters: options.Parameters = None,
    show: options.Show = None,
    export: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Expand a statistic's distribution. With no population, print the formulas."""
    parent = data.read()
    result = lb.edgeworth(
        formula,
        parent,
        options.one_or_each(n),
        order,
        studentized,
        divisor=divisor,
        unbiased=unbiased,
        **data.sampling,
        moments=basis,
        family=family,
        parameters=options.parameters(parameters),
    )
    if (show or export) and (saddlepoint or lattice):
        raise lb.LowbiasError(
            "The saddlepoint and the lattice terms are numbers, and have no formulas to show or "
            "export. Ask for one or the other."
        )
    if (parent is None or show or export) and not (saddlepoint or lattice):
        output.emit_formulas(result, result.formulas, show, export, as_json)
        return
    points = at or []
    raw, rearranged = (result.cdf(points, flag, lattice=lattice).tolist() for flag in (False, True))
    fields: dict[str, Any] = {
        "cumulants": {f"k_{r}_{i}": value for (r, i), value in result.cumulants.items()},
        "polynomials": [p.coef.tolist() for p in result.polynomials],
        "cornish_fisher": [q.coef.tolist() for q in result.cornish_fisher],
        "acceleration": result.acceleration,
        "cdf": raw,
        "rearranged_cdf": rearranged,
        "notes": result.notes,
    }
    lines = [
        f"CDF{' with lattice terms' * lattice} at {x:g}: {a:.6g}, rearranged {b:.6g}"
        for x, a, b in zip(points, raw, rearranged, strict=True)
    ]
    if saddlepoint:
        own, more, notes = _saddlepoint(result, points)
        notes = [note for note in notes if note not in result.notes]
        fields |= {"saddlepoint": own, "notes": [*result.notes, *notes]}
        lines += [*more, *(f"Note: {note}" for note in notes)]
    output.emit("\n".join([str(result), *lines]), fields, as_json)


def _saddlepoint(
    expansion: "lb.Edgeworth", points: list[float]
) -> tuple[dict[str, Any], list[str], list[Note]]:
    """The saddlepoint's fields, its lines of text, and its notes. An unknown quantile is None."""
    from lowbias.expansions.edgeworth import refinements  # SciPy is slow to import

    cdf = expansion.saddlepoint(points).tolist()
    curve = refinements(expansion).saddlepoint(expansion.sizes or ())
    pdf = curve.pdf(np.array(points, float)).tolist()
    found = zip(_QUANTILES, curve.quantile(np.array(_QUANTILES)).tolist(), strict=True)
    quantiles = {p: None if math.isnan(x) else x for p, x in found}
    lines = [
        f"Saddlepoint at {x:g}: CDF {a:.6g}, density {b:.6g}"
        for x, a, b in zip(points, cdf, pdf, strict=True)
    ]
    known = (f"{x:.6g} at {100 * p:g}%" for p, x in quantiles.items() if x is not None)
    lines.append(f"Saddlepoint quantiles: {', '.join(known)}")
    return {"cdf": cdf, "pdf": pdf, "quantiles": quantiles}, lines, curve.notes


def interval(
    data: inputs.Samples,
    formula: options.Formula,
    level: options.Level = 0.95,
    method: Annotated[
        str,
        typer.Option(
            help="Prefer auto. The others are profile, guarded, normal, cornish-fisher, abc, "
            "percentile, bootstrap-t and bca."
        ),
    ] = "abc",
    side: options.Side = "both",
    resamples: options.Resamples = 9_999,
    seed: options.Seed = 0,
    population: options.Resampled = None,
    assume: options.AssumeForLimits = None,
    null: Annotated[float | None, typer.Option(help="A value to give the p-value of.")] = None,
    as_json: options.Json = False,
) -> None:
    """A confidence interval. In JSON, an open end is null."""
    result = lb.interval(
        formula,
        data.read(),
        level,
        method,
        side=side,
        resamples=resamples,
        rng=seed,
        population=population,
        assume=assume,
        **data.sampling,
    )
    fields = output.fields(result, "formula low high level method side estimate resamples notes")
    fields |= {} if null is None else {"p_value": result.p_value(null)}
    output.emit(
        result, {k: None if v in (math.inf, -math.inf) else v for k, v in fields.items()}, as_json
    )
    if null is not None and not as_json:
        print(f"The p-value of {null:g} is {fields['p_value']:.3g}.")


COMMANDS = edgeworth, interval
