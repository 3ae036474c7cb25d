"""A result in brief, as a cell of a notebook shows it. A summary is plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import lowbias as lb
from lowbias.display import text, views
from lowbias.display.charts.style import Chart
from lowbias.display.text.report import Headline, Report
from lowbias.result import Result, workings
from lowbias.summaries.table import SummaryTable


class Summary(NamedTuple):
    """The headlines and the sentence, which is Markdown, hold none of the user's text."""

    report: Report | None
    charts: Sequence[Chart] = ()
    headlines: Sequence[Headline] = ()
    sentence: str = ""
    notes: Sequence[str] = ()
    is_table: bool = False  # whether the report is the answer, and not its detail


def summary(result: Result, charts: Sequence[Mapping[str, Any]] = ()) -> Summary:
    report, drawn = views.report(result), [views.chart(result, **chart) for chart in charts]
    brief = Summary(report, drawn, notes=getattr(result, "notes", ()))
    match result:
        case lb.Estimate():
            return brief._replace(
                headlines=text.estimates.headlines(result), sentence=text.estimates.sentence(result)
            )
        case lb.Interval():
            return brief._replace(sentence=text.intervals.sentence(result))
        case SummaryTable() if len(workings(result).rows) == 1:
            return brief._replace(
                headlines=text.summaries.headlines(result), sentence=text.summaries.sentence(result)
            )
        case lb.Simulation():
            return brief._replace(
                sentence="" if len(result.coverage) else text.simulations.verdict(result)
            )
        case lb.Accuracy():
            verdict = text.expansions.accuracy_sentence(result)
            return brief._replace(sentence=verdict, notes=report.notes[1:-1])
    return brief._replace(is_table=True)
