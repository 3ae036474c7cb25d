"""Bootstrap moments as reports and figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lowbias.display.charts import style
from lowbias.display.charts.style import Chart
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.errors import LowbiasError, check_whole
from lowbias.moments.bootstrap import BootstrapMoment
from lowbias.moments.bootstrap_average import BootstrapAverage
from lowbias.simulation.convergence import Convergence, convergence


def report(result: BootstrapMoment) -> Report:
    title = f"Bootstrap moment {result.k} of {result.formula}"
    if result.value is None:
        return formulas.report(title, result.formulas.values(), notes=result.notes)
    rows = [[str(order), number(value)] for order, value in enumerate(result.by_order, 1)]
    return Report(title, [("Value", number(result.value))], ["Terms", "Sum"], rows, result.notes)


def resampling(result: BootstrapMoment, rng: int = 0) -> Chart:
    if result._fit is None:
        raise LowbiasError("There are no values to draw. Pass a table to bootstrap_moment.")
    check_whole("seed", rng, 0)
    return figure(result, convergence(result._fit, result.k, rng))


def convergence_notes(result: BootstrapMoment, run: Convergence) -> Iterator[str]:
    if run.undefined:
        yield f"The statistic is undefined in {run.undefined:,} resamples, left out here."
    if not result.exact and abs(run.means[-1] - result.value) > 4 * run.errors[-1]:
        yield (
            f"Real resamples settle near {number(run.means[-1], digits=3)}. The gap is the "
            "expansion's own error at this sample size: where it matters, trust the resamples."
        )


def figure(result: BootstrapMoment, run: Convergence) -> Chart:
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


def average_sentence(result: BootstrapAverage) -> str:
    if (power := result.first_difference) is None:
        return "On average the bootstrap agrees with the truth in every term shown."
    return f"On average the bootstrap first parts from the truth in the term over n^{power}."


def average_report(result: BootstrapAverage) -> Report:
    title = f"Bootstrap moment {result.k} of {result.formula}, to the power {result.t}"
    notes = [average_sentence(result), *result.notes]
    if result._values is None:
        return formulas.report(title, result.formulas.values(), notes=notes)
    triples = zip(result.powers, result.bootstrap, result.true, strict=True)
    rows = [[f"1/n^{power}".removesuffix("^1"), number(a), number(b)] for power, a, b in triples]
    return Report(title, header=["Term", "Bootstrap, on average", "Truth"], rows=rows, notes=notes)
