"""Charts of bootstrap moments."""

from __future__ import annotations

import numpy as np

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.errors import LowbiasError, check_whole
from lowbias.moments.bootstrap import BootstrapMoment
from lowbias.result import workings
from lowbias.simulation.convergence import Convergence, convergence


def resampling(result: BootstrapMoment, rng: int = 0) -> Chart:
    if (evaluation := workings(result).evaluation) is None:
        raise LowbiasError("There are no values to draw. Pass a table to bootstrap_moment.")
    check_whole("seed", rng, 0)
    return convergence_chart(result, convergence(evaluation, result.k, rng))


def convergence_chart(result: BootstrapMoment, run: Convergence) -> Chart:
    """The Monte Carlo bootstrap closing in on the computed value."""
    assert result.value is not None
    trace = {"type": "scatter", "mode": "lines", "x": run.counts}
    late = run.counts >= min(100, run.counts[-1])
    shown = np.concatenate(
        [(run.means + sign * 2 * run.errors)[late] for sign in (-1, 1)] + [[result.value]]
    )
    margin = 0.15 * np.ptp(shown)
    return style.chart(
        [
            *style.band(run.counts, run.means - 2 * run.errors, run.means + 2 * run.errors),
            trace
            | {
                "y": run.means,
                "name": "Resampled",
                "line": {"color": style.COLOURS[0], "width": 3},
            },
        ],
        xaxis=style.axis("Resamples", type="log", dtick=1),
        yaxis=style.axis(
            f"Bootstrap moment {result.k}",
            range=[shown.min() - margin, shown.max() + margin] if margin else None,
        ),
        shapes=[style.level(result.value, "computed")],
    )
