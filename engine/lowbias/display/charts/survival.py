"""Charts of a model for lives, which may be censored, over the times that it was fitted to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.display.charts import style
from lowbias.display.charts.data import MOST_POINTS
from lowbias.display.charts.fitted_rows import FittedRows
from lowbias.display.charts.style import Chart
from lowbias.equations.families import Family
from lowbias.equations.likelihoods import Response
from lowbias.formula import tree
from lowbias.formula.schema import Schema
from lowbias.formula.tree import Node
from lowbias.tables.expressions import Columns, RowValues, evaluate

_POINTS = 200
_FEW_VALUES = 2  # of a numeric predictor, up to which each gets a survival curve


class _Lives(NamedTuple):
    """The rows of a fit: each one's time, whether its event was seen, and its weight."""

    times: Floats
    seen: Mask
    weights: Floats


class LifeModel(NamedTuple):
    """A family, and its fitted parameters as functions of a row."""

    family: Family
    parameters: Mapping[str, Node]

    def at(self, rows: RowValues, places: Any = slice(None)) -> Any:
        """The SciPy distribution of the time in each of these rows, or in those at `places`."""
        with np.errstate(all="ignore"):
            values = {key: np.asarray(evaluate(n, rows)) for key, n in self.parameters.items()}
            return self.family.distribution.at(
                {key: each[places] if each.ndim else each for key, each in values.items()}
            )


def over_times(
    model: LifeModel, rows: FittedRows, response: Response, schema: Schema, name: str
) -> Chart:
    """The fit, which the legend calls by this name, over its times.

    With no predictor, or a few groups, those are survival curves over Kaplan and Meier's.
    Otherwise the times stand against the one predictor, or against their fitted medians.
    """
    title, times = rows.measured(response.value)
    seen = times > 0 if response.observed is None else rows.measured(response.observed)[1] == 1
    lives = _Lives(times, seen, rows.weights)
    predictors = list(
        dict.fromkeys(c for each in model.parameters.values() for c in each.columns())
    )
    labelled = {column for factor, _ in schema.levels for column in factor.columns()}
    labels = {column: rows.values.labels(column) for column in predictors}
    _, firsts, groups = np.unique([0 * times, *labels.values()], True, True, axis=1)
    if len(firsts) > len(style.COLOURS) or any(
        len(np.unique(labels[column])) > _FEW_VALUES for column in labels.keys() - labelled
    ):
        texts = any(
            isinstance(n, tree.Text) for each in model.parameters.values() for n in each.walk()
        )
        only = predictors[0] if len(predictors) == 1 and not texts else None
        return _against_predictor(lives, model, rows, only, style.plain(title), name)
    curves = {}
    for group, first in enumerate(firsts):
        label = ", ".join(f"{column.name} = {rows.cell(column, first)}" for column in predictors)
        own = _Lives(*(each[groups.ravel() == group] for each in lives))
        curves[label] = own, model.at(rows.values, first)
    return _survival_curves(dict(sorted(curves.items())), style.plain(title), name)


def kaplan_meier(times: Floats, seen: Mask, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct times, and the product-limit estimate of surviving past each."""
    distinct, places = np.unique(times, return_inverse=True)
    at_risk = np.bincount(places, weights)[::-1].cumsum()[::-1]
    return distinct, np.cumprod(1 - np.bincount(places, weights * seen) / at_risk)


def _survival_curves(groups: Mapping[str, tuple[_Lives, Any]], title: str, name: str) -> Chart:
    """Each group's fitted survival curve over Kaplan and Meier's, with ticks at censored times."""
    every = np.concatenate([lives.times for lives, _ in groups.values()])
    grid = np.linspace(min(every.min(), 0), every.max(), _POINTS)
    traces = []
    for (label, (lives, law)), colour in zip(groups.items(), style.COLOURS, strict=False):
        times, survival = kaplan_meier(*lives)
        steps, censored = (
            _thinned(np.ones(len(times), bool)),
            np.isin(times, lives.times[~lives.seen]),
        )
        ticks = _thinned(censored)
        own = {"legendgroup": label, "showlegend": False}
        traces += [
            _line(
                np.append(grid[0], times[steps]),
                np.append(1, survival[steps]),
                "Kaplan-Meier",
                color=colour,
                width=1.5,
                shape="hv",
            )
            | own,
            _markers(times[ticks], survival[ticks], "Censored", colour, "line-ns-open") | own,
            _line(grid, law.sf(grid), style.plain(label) or name, color=colour, width=3)
            | {"legendgroup": label},
        ]
    key = {"x": [None], "y": [None], "hoverinfo": "skip"}  # these stand only in the legend
    traces += [
        _line(grid, grid, "Kaplan-Meier", color=style.GREY, width=1.5) | key,
        _markers(grid, grid, "Censored", style.GREY, "line-ns-open") | key,
    ]
    yaxis = style.axis("Share surviving", range=[-0.02, 1.03])
    return style.chart(traces, xaxis=style.axis(title), yaxis=yaxis, showlegend=True)


def _against_predictor(
    lives: _Lives,
    model: LifeModel,
    rows: FittedRows,
    predictor: tree.Column | None,
    title: str,
    name: str,
) -> Chart:
    """The times on a logarithmic axis, with the fitted median and the 10% and 90% quantiles."""
    if predictor is None:
        x = model.at(rows.values).median()
        grid = np.geomspace(x.min(), x.max(), _POINTS)
        # A family of accelerated failure times has the same ratios of quantiles in every row.
        quantiles = [grid * model.at(rows.values, 0).ppf(p) / x[0] for p in (0.1, 0.5, 0.9)]
        xaxis = style.axis("Fitted median", type="log")
    else:
        x = rows.values.numbers(predictor)
        grid = np.linspace(x.min(), x.max(), _POINTS)
        quantiles = [model.at(Columns({predictor.name: grid})).ppf(p) for p in (0.1, 0.5, 0.9)]
        xaxis = style.axis(style.plain(predictor.name))
    low, median, high = quantiles
    shown = _thinned(np.ones(len(x), bool))
    events, censored = shown[lives.seen[shown]], shown[~lives.seen[shown]]
    below, above = style.band(grid, low, high)
    part = "" if len(shown) == len(x) else f" (among {len(shown):,} of {len(x):,} rows)"
    traces = [
        below,
        above | {"name": "10% to 90% of lives", "showlegend": True},
        _line(grid, median, f"Median, {name[0].lower()}{name[1:]}", color=style.GREY, width=3),
        _markers(x[events], lives.times[events], f"Event{part}", style.COLOURS[0], "circle"),
        _markers(
            x[censored], lives.times[censored], "Censored", style.COLOURS[4], "triangle-up-open"
        ),
    ]
    return style.chart(traces, xaxis=xaxis, yaxis=style.axis(title, type="log"), showlegend=True)


def _thinned(among: Mask) -> Any:
    """The places that are marked, or as many evenly spaced ones as a chart takes."""
    places = np.flatnonzero(among)
    count = min(len(places), MOST_POINTS)
    return places[np.linspace(0, len(places) - 1, count).astype(int)]


def _line(x: Floats, y: Floats, name: str, **line: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": line}


def _markers(x: Floats, y: Floats, name: str, colour: str, symbol: str) -> dict[str, Any]:
    size = 10 if len(x) < 200 else 5
    marker = {
        "size": size,
        "color": colour,
        "symbol": symbol,
        "line": {"width": 1.5 * ("open" in symbol)},
    }
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}
