"""Bootstrap moments in words and tables."""

from __future__ import annotations

from collections.abc import Iterator

from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.moments.bootstrap import BootstrapMoment
from lowbias.moments.bootstrap_average import BootstrapAverage
from lowbias.result import Note, workings
from lowbias.simulation.convergence import Convergence


def report(result: BootstrapMoment) -> Report:
    title = f"Bootstrap moment {result.k} of {result.formula}"
    if result.value is None:
        return formulas.report(title, result.formulas.values(), notes=result.notes)
    rows = [[str(order), number(value)] for order, value in enumerate(result.by_order, 1)]
    return Report(title, [("Value", number(result.value))], ["Terms", "Sum"], rows, result.notes)


def convergence_notes(result: BootstrapMoment, run: Convergence) -> Iterator[Note]:
    if run.undefined:
        yield Note(
            "undefined-resamples",
            f"The statistic is undefined in {run.undefined:,} resamples, left out here.",
        )
    if not result.exact and abs(run.means[-1] - result.value) > 4 * run.errors[-1]:
        yield (
            Note(
                "resamples-disagree",
                f"Real resamples settle near {number(run.means[-1], digits=3)}. The gap is the "
                "expansion's own error at this sample size: where it matters, trust the resamples.",
            )
        )


def average_sentence(result: BootstrapAverage) -> str:
    if (power := result.first_difference) is None:
        return "On average the bootstrap agrees with the truth in every term shown."
    return f"On average the bootstrap first parts from the truth in the term over n^{power}."


def average_report(result: BootstrapAverage) -> Report:
    title = f"Bootstrap moment {result.k} of {result.formula}, to the power {result.t}"
    notes = [average_sentence(result), *result.notes]
    if workings(result).values is None:
        return formulas.report(title, result.formulas.values(), notes=notes)
    triples = zip(result.powers, result.bootstrap, result.true, strict=True)
    rows = [[f"1/n^{power}".removesuffix("^1"), number(a), number(b)] for power, a, b in triples]
    return Report(title, header=["Term", "Bootstrap, on average", "Truth"], rows=rows, notes=notes)
