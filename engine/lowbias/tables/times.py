"""A column of times: the order that it puts rows in, its gaps, and the lagged columns it gives."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices, Mask
from lowbias.errors import LowbiasError, Span, counted, quoted
from lowbias.formula.lags import LaggedName
from lowbias.result import Note
from lowbias.tables.table import Table, TableColumn, check_lengths

_EVERY_ROW = slice(None)
_GAP = 1.5  # usual steps, beyond which two rows are no neighbours. So months may differ in length
_PROBED_ROWS, _PROBED_COLUMNS = 100_000, 50  # in which a column of times is looked for
_DATE = re.compile(r"\d{4}-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
# A year and its part, as in "2024 Q1", "Q1 2024" and "2024M01", with the months in such a part.
_PARTS_OF_YEARS = (
    (r"(?P<year>\d{4})\W?Q(?P<part>[1-4])", 3),
    (r"Q(?P<part>[1-4])\W?(?P<year>\d{4})", 3),
    (r"(?P<year>\d{4})\W?M(?P<part>0?[1-9]|1[0-2])", 1),
)
_NAME_OF_TIME = re.compile(
    r"(?i)^(t|yr)$|(?<![a-z])(time|year|date|month|quarter|week|day|period)s?(?![a-z])"
)


def times_in(column: TableColumn) -> Floats:
    """A number for each row that rises with its time, and is NaN where that is missing."""
    cells = None if column.is_numeric else column.cells(_EVERY_ROW)
    if cells is None or (cells.dtype.kind not in "Mm" and not column.holds_labels()):
        times = _without_jumps(column.numbers(_EVERY_ROW))
    elif isinstance(cells.dtype, pd.PeriodDtype):
        times = np.where(cells.isna(), np.nan, cells.array.asi8)
    elif cells.dtype.kind == "m":
        times = cells.dt.total_seconds().to_numpy(float)
    else:
        times = _days(cells if cells.dtype.kind == "M" else _dates(column))
    if (
        not np.isfinite(times).all()
        and (bad := ~np.isfinite(times) & ~column.missing(_EVERY_ROW)).any()
    ):
        row = int(bad.argmax())
        raise LowbiasError(
            f"{quoted(column.name)} has {quoted(column.cell(row))} in row {row + 1:,}, which is no "
            "time. Write times as numbers, such as years, or as dates, such as 2024-01-31."
        )
    return times


def _without_jumps(numbers: Floats) -> Floats:
    """The numbers, or their days if they spell dates, as 202412 and 20241231 do."""
    for pattern, unit in ("%Y%m", 100), ("%Y%m%d", 10_000):
        if not 1_500 * unit < np.fmax.reduce(numbers[:100], initial=0) < 2_100 * unit:
            continue
        known = numbers[~np.isnan(numbers)]
        if (known % 1 == 0).all() and 1_500 * unit < known.min() <= known.max() < 2_100 * unit:
            texts = pd.Series(numbers).astype("Int64").astype(str)
            dates = pd.to_datetime(texts, errors="coerce", format=pattern)
            if dates.notna().sum() == len(known):
                return _days(dates)
    return numbers


def _dates(column: TableColumn) -> pd.Series[Any]:
    """The dates that a column's text spells. Day and month may stand in either order."""
    texts = pd.Series(column.texts(_EVERY_ROW))
    read: Any = partial(pd.to_datetime, errors="coerce", utc=True)
    with warnings.catch_warnings(action="ignore"):
        standard: pd.Series[Any] = read(texts, format="ISO8601")
        if standard.notna().sum() == (texts != "").sum():
            return standard
        readings = [standard, read(texts, dayfirst=False), read(texts, dayfirst=True)]
        if not _DATE.match(texts[(texts != "").argmax()]):
            months = read(texts.str.replace(" ", "-"), format="%b-%y")  # as spreadsheets show them
            readings.append(months.where(months.dt.year < 2_045, months - pd.DateOffset(years=100)))
            readings.append(read(texts + "-1", format="%G-W%V-%u"))
            for pattern, length in _PARTS_OF_YEARS:
                found = texts.str.extract(f"(?i)^{pattern}$").astype(float)
                parts = {"year": found["year"], "month": found["part"] * length, "day": 1}
                readings.append(read(pd.DataFrame(parts)))
    # The right reading is the one that reads the most cells, or else spaces them most evenly.
    return max(readings, key=lambda dates: (dates.notna().sum(), -_unevenness(dates)))


def _unevenness(dates: pd.Series[Any]) -> float:
    steps = np.diff(np.unique(_days(dates.dropna())))
    return float(steps.max() / steps.min()) if len(steps) else 1.0


def _days(dates: pd.Series[Any]) -> Floats:
    """Dates in days. In a daily series with no weekends, Monday follows Friday."""

    def counted_from_a_monday(own: pd.Series[Any]) -> Floats:
        return np.asarray((own - pd.Timestamp("1970-01-05")) / pd.Timedelta(days=1), float)

    local = counted_from_a_monday(dates.dt.tz_localize(None))
    known = np.unique(local[~np.isnan(local)]) // 1
    if len(known) > 5 and (known % 7 < 5).all() and np.median(np.diff(known)) == 1:
        return np.asarray(local // 7 * 5 + local % 7, float)
    # Clocks that go back repeat an hour, which universal time does not.
    return local if dates.dt.tz is None else counted_from_a_monday(dates.dt.tz_convert(None))


def order_in_time(times: Floats, row_numbers: Any, name: str) -> Indices | None:
    """The rows from the first in time to the last, or None if they stand so.

    `row_numbers` is a function that returns their places in the table, for a refusal.
    """
    if (times[1:] > times[:-1]).all():
        return None
    order = np.argsort(times)
    if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
        first, second = sorted(row_numbers()[order[repeats[0] : repeats[0] + 2]].tolist())
        if 4 * len(repeats) >= len(times):
            raise LowbiasError(
                f"Many rows have the same {quoted(name)}, such as rows {first:,} and {second:,}. "
                f"{PANELS}"
            )
        raise LowbiasError(
            f"Rows {first:,} and {second:,} have the same {quoted(name)}, and a series has one row "
            "for each time. Correct one of them, or remove it."
        )
    return order


PANELS = (
    "That makes a panel of several series, which is not offered. Name the series as clusters and "
    "leave out the time, or read them as groups."
)


def gaps_in(times: Floats) -> Any:
    """For sorted times, whether each step to the next is longer than the usual one."""
    steps = np.diff(times)
    if not len(steps) or steps.max() <= _GAP * steps.min():
        return np.zeros(len(steps), bool)
    return steps > _GAP * np.quantile(steps, 0.5, method="lower")


def lagged(
    values: TableColumn,
    name: LaggedName,
    time: TableColumn | None,
    by: TableColumn | None,
    span: Span | None,
) -> TableColumn:
    """The column's values so many steps earlier in each row's series, or missing across a gap."""
    if time is None:
        raise LowbiasError(
            "lag needs the order of the rows. Name the column of times as the time, or say that "
            "the rows stand in the order of time.",
            span,
        )
    check_lengths([values, time, *([] if by is None else [by])])
    times, earlier = time.numbers(_EVERY_ROW), np.full(len(values), -1)
    for rows in _series(times, by):
        order = order_in_time(times[rows], lambda rows=rows: rows + 1, time.name)
        rows = rows if order is None else rows[order]
        runs = np.append(0, gaps_in(times[rows]).cumsum())
        joined = runs[name.steps :] == runs[: max(len(rows) - name.steps, 0)]
        earlier[rows[name.steps :]] = np.where(joined, rows[: len(joined)], -1)
    if values.is_numeric:
        return TableColumn(name, np.append(values.numbers(_EVERY_ROW), np.nan).take(earlier))
    cells = values.cells(_EVERY_ROW).take(earlier).reset_index(drop=True)
    return TableColumn(name, cells.where(earlier >= 0), compared=span is not None)


def _series(times: Floats, by: TableColumn | None) -> list[Indices]:
    """The rows that have a time, for each group."""
    known = ~np.isnan(times)
    if by is None:
        return [np.flatnonzero(known)]
    return [np.flatnonzero(known & by.equals(label, _EVERY_ROW)) for label in by.labels()]


def on_gaps(time: TableColumn, by: TableColumn | None) -> Iterator[Note]:
    """A note on the gaps in a table's times."""
    times, after = time.numbers(_EVERY_ROW), []
    for rows in _series(times, by):
        own = times if len(rows) == len(times) else times[rows]
        order = None if (own[1:] > own[:-1]).all() else np.argsort(own)
        gaps = np.flatnonzero(gaps_in(own if order is None else own[order]))
        after += rows[gaps if order is None else order[gaps]].tolist()
    if after:
        yield Note(
            "gaps",
            f"{quoted(time.name)} has {counted(len(after), 'gap')}, the first after row "
            f"{after[0] + 1:,}. No lag crosses a gap, but the standard error takes the rows on its "
            "two sides as neighbours.",
        )


def on_groups_in_time(time: TableColumn, members: Sequence[Mask]) -> Iterator[Note]:
    """A note on groups that run through the same period, and yet are taken as independent."""
    times = time.numbers(_EVERY_ROW)
    own = [times[rows & ~np.isnan(times)] for rows in members]
    for a, b in combinations(filter(len, own), 2):
        if a.min() <= b.max() and b.min() <= a.max():
            remedy = (
                "If they move together, give each a column of its own, with one row for each time."
                if np.isin(a, b).any()
                else "If they are parts of one series, read it without groups and use conditions, "
                'as in mean(x | group == "a").'
            )
            yield Note(
                "concurrent-groups",
                "The groups run through the same period, but the standard error takes them as "
                f"independent series. {remedy}",
            )
            return


def on_unnamed_time(table: Table, used: Sequence[TableColumn]) -> Iterator[Note]:
    """A note on a column of evenly spaced times, in whose order neighbouring rows are alike."""
    if not 12 <= len(used[0]) <= _PROBED_ROWS:
        return
    own = {column.name: column for column in used}
    for name in table.names[:_PROBED_COLUMNS]:
        with suppress(LowbiasError, TypeError, ValueError):  # an unused column may hold anything
            column = own.get(name) or table.column(name)
            if (order := _order_of_even_times(column, len(used[0]))) is None:
                continue
            series = [c.numbers(_EVERY_ROW)[order] for c in used if c.is_numeric and c.name != name]
            if (found := _autocorrelation(series, order if len(series) < len(used) else None)) > 0:
                yield Note(
                    "time-order",
                    f"Rows that are neighbours in {quoted(name)} are alike, with an "
                    f"autocorrelation of {found:.2f}. If this is a time series, this standard "
                    f"error is too small and some bias remains: name {quoted(name)} as the time.",
                )
                return


def _order_of_even_times(column: TableColumn, rows: int) -> Indices | None:
    """The order of a column's times, if it looks like a column of evenly spaced ones."""
    if column.is_numeric:
        is_date = 1_500 <= column.numbers(slice(1))[0] <= 2_100  # a year
    else:
        is_date = hasattr(first := column.cell(0), "year") or _DATE.match(str(first))
    if len(column) != rows or not (is_date or _NAME_OF_TIME.search(column.name)):
        return None
    order = np.argsort(times := times_in(column))
    steps = np.diff(times[order])
    return order if steps.min() > 0 and gaps_in(times[order]).mean() <= 0.1 else None


def _autocorrelation(series: list[Floats], trend: Indices | None) -> float:
    """The largest autocorrelation that chance would not give, or 0. Sorted values have none.

    With `trend`, the formula holds the time itself, so each series' straight line is taken out.
    """
    highest = 0.0
    for each in series:
        values = each[np.isfinite(each)]
        if len(values) < 12 or (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
            continue
        steps = np.arange(len(values))
        values = values / np.abs(values).max()
        values = values - np.polyval(np.polyfit(steps, values, int(trend is not None)), steps)
        found = float(values[1:] @ values[:-1] / (values @ values))
        highest = max(highest, found if found > max(0.25, 2.5 / len(values) ** 0.5) else 0.0)
    return highest
