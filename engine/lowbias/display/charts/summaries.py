"""Charts of a summary: its forest plot, and one row's confidence curve."""

from __future__ import annotations

from collections.abc import Sequence

from lowbias.bias.log_scale import LOG
from lowbias.display.charts import forests
from lowbias.display.charts.intervals import curve_chart
from lowbias.display.charts.style import Chart
from lowbias.display.text.summaries import interval_title
from lowbias.errors import check_whole
from lowbias.result import workings
from lowbias.summaries.rows import Row
from lowbias.summaries.table import SummaryTable, row_namer


def forest(summary: SummaryTable) -> Chart:
    """Each row's estimate and limits. Rows share an axis only where they share their units.

    So the levels of one statistic share one, and so do ratios, whose axis is logarithmic. The exp
    of an intercept is a baseline and no ratio, and stands apart.
    """
    every = workings(summary).rows
    name, groups = row_namer(every), dict[str | None, list[Row]]()
    for row in every:
        if row.estimator:
            together = summary.over is None and row.scale == LOG and row.term != "intercept"
            groups.setdefault(None if together else row.statistic, []).append(row)

    def panel(rows: Sequence[Row]) -> forests.Panel:
        lines = [
            forests.Line(row.level or name(row), row.estimate, row.plug_in, row.low, row.high)
            for row in rows
        ]
        is_log = all(row.scale == LOG for row in rows)
        null = next((row.null for row in rows if row.null is not None), 1 if is_log else None)
        return forests.Panel(lines, null, is_log, "" if summary.over is None else name(rows[0]))

    order = max(row.order for row in every)
    return forests.forest(list(map(panel, groups.values())), interval_title(summary), order)


def curve(summary: SummaryTable, row: int = 0) -> Chart | None:
    """The confidence curve of one row, with its null value. Rows are numbered from 0."""
    rows = workings(summary).rows
    check_whole("row", row, 0, len(rows) - 1)
    chosen = rows[row]
    if chosen.interval is None:
        return None
    return curve_chart(chosen.interval, chosen.null, log=chosen.scale == LOG)
