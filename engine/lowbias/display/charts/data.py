"""Charts of the data. They send summaries, so their size does not grow with the rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lowbias.arrays import Floats
from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.formula.spelling import reference
from lowbias.formula.tree import Column
from lowbias.tables.profile import Profile
from lowbias.tables.table import spelled

MOST_POINTS = 2_000


def data_chart(
    profile: Profile, mentioned: list[Column], by: str | None, independent: bool
) -> Chart | None:
    """A scatter plot for paired columns, and otherwise a histogram of each sample."""
    labels = [] if by is None else profile.labels(by)
    meant = [
        (spelled(c.name, profile.names), c.group and spelled(c.group, labels)) for c in mentioned
    ]
    names = [pair for pair in dict.fromkeys(meant) if pair[0] in profile.measures]
    names = names or [(name, None) for name in profile.numeric[:1]]
    samples = {
        reference(name, group) if group else name: profile.values(name, by, group)
        for name, group in sorted(names[:4], key=lambda pair: profile.names.index(pair[0]))
    }
    if len(samples) > 1 and not independent and len({group for _, group in names}) == 1:
        return scatter(*list(samples.items())[:2])
    return histogram(samples)


def histogram(samples: Mapping[str, Floats]) -> Chart | None:
    samples = {name: values[np.abs(values) < 1e300] for name, values in samples.items()}
    filled = [values for values in samples.values() if len(values)]
    if not filled:
        return None
    low, high = min(v.min() for v in filled), max(v.max() for v in filled)
    count = int(np.clip(2 * np.sqrt(max(map(len, filled))), 6, 60))
    edges = _edges(low, high, count)
    traces = [
        {
            "type": "bar",
            "name": style.plain(name),
            "x": (edges[:-1] + edges[1:]) / 2,
            "y": np.histogram(values, edges)[0],
            "marker": {"color": colour},
        }
        for (name, values), colour in zip(samples.items(), style.COLOURS, strict=False)
    ]
    several = len(samples) > 1
    return style.chart(
        traces,
        xaxis=style.axis("Value" if several else style.plain(next(iter(samples)))),
        yaxis=style.axis("Rows"),
        bargap=0.08,
        showlegend=several,
    )


def scatter(first: tuple[str, Floats], second: tuple[str, Floats]) -> Chart:
    (x_name, x), (y_name, y) = first, second
    both = (np.abs(x) < 1e300) & (np.abs(y) < 1e300)
    x, y = x[both], y[both]
    if len(x) <= MOST_POINTS:
        marker = {"size": 11 if len(x) < 200 else 6, "color": style.COLOURS[0], "opacity": 0.8}
        trace = {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker}
    else:
        edges = [_edges(values.min(), values.max(), 60) for values in (x, y)]
        counts = np.histogram2d(x, y, edges)[0].T
        trace = {
            "type": "heatmap",
            "x": edges[0],
            "y": edges[1],
            "z": np.where(counts > 0, counts, np.nan),
            "colorscale": "Viridis",
            "colorbar": {"title": {"text": "Rows"}},
        }
    return style.chart(
        [trace], xaxis=style.axis(style.plain(x_name)), yaxis=style.axis(style.plain(y_name))
    )


def _edges(low: float, high: float, count: int) -> Floats:
    """About `count` bins of a round width that cover the range."""
    rough = max((high - low) / count, 1e-14 * max(abs(low), abs(high)), 1e-300)
    if low == high:
        rough = max(rough, 1.0)
    decade = 10.0 ** np.floor(np.log10(rough))
    width = min((step * decade for step in (1, 2, 5, 10)), key=lambda w: abs(np.log(w / rough)))
    return np.arange(np.floor(low / width), np.floor(high / width) + 2) * width
