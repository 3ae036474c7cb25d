"""Time order and lags, against cosine transforms written out by hand, and by simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lowbias as lb
from lowbias.result import codes_of
from tests.helpers import close, data, refusal

HURON = data("huron")
LEVELS, SLOPE = HURON["level"].to_numpy(), "ols(level ~ lag(level))[lag(level)]"


def covariance(columns, count):
    """The covariance of the columns' means, from their first cosine transforms."""
    n = columns.shape[1]
    cosines = np.sqrt(2 / n) * np.cos(
        np.pi * np.outer(np.arange(1, count + 1), np.arange(n) + 0.5) / n
    )
    transforms = columns @ cosines.T
    return transforms @ transforms.T / (count * n)


def test_a_mean_has_the_error_and_the_interval_of_three_cosines():
    error = covariance(LEVELS[None], 3).item() ** 0.5
    found = lb.interval("mean(level)", HURON, time="year")
    assert (found.method, "stand-in" in codes_of(found.notes)) == ("normal", True)
    assert [found.low, found.high] == close(
        list(stats.t.interval(0.95, 3, LEVELS.mean(), error)), 1e-10
    )
    assert found.p_value(578) == close(2 * stats.t.sf((LEVELS.mean() - 578) / error, 3), 1e-8)


@pytest.mark.parametrize("formula", [SLOPE, "slope(level, lag(level))"])
def test_order_2_takes_half_the_trace_of_the_hessian_and_that_covariance(formula):
    x, y = LEVELS[:-1] - 579, LEVELS[1:] - 579
    features = np.array([x, y, x * x, x * y])
    means, step = features.mean(axis=1), 1e-3

    def slope(m):
        return (m[3] - m[0] * m[1]) / (m[2] - m[0] ** 2)

    values, axes = np.linalg.eigh(covariance(features, 3))
    moves = step * (axes * values.clip(0) ** 0.5).T
    bias = sum(slope(means + d) + slope(means - d) - 2 * slope(means) for d in moves) / (
        2 * step**2
    )
    error = np.linalg.norm([(slope(means + d) - slope(means - d)) / (2 * step) for d in moves])
    found = lb.estimate(formula, HURON, time="year")
    assert [found.plug_in - found.value, found.standard_error] == close([bias, error], 1e-5)


def test_a_statistic_of_pairs_has_the_correction_of_its_means():
    pairs = lb.estimate("mean(abs(level - level')^2)/2", HURON, time="year")
    assert pairs.by_order == close(lb.estimate("var(level)", HURON, time="year").by_order, 1e-7)


def test_the_rival_is_the_jackknife_of_two_halves():
    found = lb.estimate(
        "sd(level)", HURON.sample(frac=1, random_state=0), time="year", method="jackknife"
    )
    assert found.value == close(
        2 * LEVELS.std() - (LEVELS[:49].std() + LEVELS[49:].std()) / 2, 1e-11
    )


MONTHS = pd.date_range("2001-01-01", periods=98, freq="MS")


@pytest.mark.parametrize(
    "times",
    [
        HURON["year"],
        MONTHS,
        MONTHS.strftime("%Y-%m-%d"),
        MONTHS.strftime("%d/%m/%Y"),
        MONTHS.strftime("%m/%d/%Y"),
        MONTHS.to_period("M"),
        MONTHS.strftime("%b-%y"),
        (MONTHS - pd.DateOffset(years=36)).strftime("%b %y"),
        MONTHS.strftime("%YM%m"),
        MONTHS.strftime("%Y%m").astype(int),
        pd.date_range("2020-01-01", periods=98).strftime("%Y%m%d").astype(int),
        np.arange(98) + 200_001,
        pd.period_range("2001Q1", periods=98, freq="Q").strftime("%Y Q%q"),
        pd.period_range("2001Q1", periods=98, freq="Q").strftime("Q%q %Y"),
        pd.date_range("2020-01-06", periods=98, freq="7D").strftime("%G-W%V"),
        pd.bdate_range("2020-01-01", periods=98),
        pd.bdate_range("2020-01-01", periods=98, tz="Asia/Tokyo"),
        pd.bdate_range("2020-01-01", periods=98) + pd.Timedelta(hours=16),
        pd.date_range("2020-10-23", periods=98, freq="h", tz="Europe/London"),
        pd.date_range("2020-01-01", periods=98, freq="h", tz="UTC"),
    ],
)
def test_any_times_serve_in_any_order(times):
    table = HURON.assign(when=times).sample(frac=1, random_state=1)
    found, expected = lb.estimate(SLOPE, table, time="when"), lb.estimate(SLOPE, HURON, time=True)
    assert [*found.by_order, found.standard_error] == close(
        [*expected.by_order, expected.standard_error], 1e-9
    )
    assert found.notes == expected.notes


def test_the_index_may_hold_the_times():
    table = HURON.sample(frac=1, random_state=1).set_index("year")
    found, expected = lb.estimate(SLOPE, table, time="year"), lb.estimate(SLOPE, HURON, time=True)
    assert found.by_order == close(expected.by_order, 1e-9)


def test_a_date_is_no_predictor():
    found = refusal(lb.estimate, "slope(level, when)", HURON.assign(when=MONTHS), time="when")
    assert "days since the start" in found.message


@pytest.mark.parametrize("formula", ["slope(x, year)", "ols(x ~ year)[year]"])
def test_a_fitted_trend_is_no_persistence_and_takes_up_one_cosine(formula):
    years = np.arange(98) - 48.5
    x = years + np.random.default_rng(0).normal(size=98)
    residuals = x - np.polyval(np.polyfit(years, x, 1), years)
    variance = covariance((years * residuals)[None] / years.var(), 10).item() * 10 / 9
    found = lb.estimate(formula, HURON.assign(x=x), time="year")
    assert (found.standard_error, found.notes) == (close(variance**0.5, 1e-9), ())
    alone = lb.estimate("mean(x)", HURON.assign(x=x), time="year")
    assert "persistent-series" in codes_of(alone.notes)


def test_groups_of_the_same_period_get_a_note_with_a_remedy_that_works():
    def notes(table):
        found = lb.estimate("mean(level[0]) - mean(level[1])", table, by="g", time="year")
        return {note.code: note for note in found.notes}

    both = notes(pd.concat([HURON.assign(g=0), HURON.assign(g=1)]))
    assert "a column of its own" in both["concurrent-groups"]
    assert "same-subjects" not in both
    assert "conditions" in notes(HURON.assign(g=np.arange(98) % 2))["concurrent-groups"]
    assert "concurrent-groups" not in notes(HURON.assign(g=np.arange(98) // 49))


def test_no_lag_crosses_a_gap_or_a_group():
    table = HURON.drop([40, 41])
    found = lb.estimate("mean(level - lag(level, 2))", table, 1, time="year")
    levels = table.set_index("year")["level"].reindex(HURON["year"])
    assert (found.value, found.sizes) == (close(levels.diff(2).mean(), 1e-9), (92,))
    assert "gaps" in codes_of(found.notes)
    two = pd.concat([HURON.assign(lake="a"), HURON.assign(lake="b", level=-2 * LEVELS)])
    found = lb.estimate("mean(lag(level[b]))/mean(lag(level[a]))", two, 1, time="year", by="lake")
    assert (found.value, found.sizes) == (close(-2, 1e-13), (97, 97))


def test_a_long_series_is_transformed_in_blocks():
    x = np.random.default_rng(0).normal(size=70_001).cumsum() * 1e-3 + np.sin(np.arange(70_001))
    x = np.diff(x) + np.random.default_rng(1).normal(size=70_000) + np.cos(np.arange(70_000) / 300)
    found = lb.estimate("mean(x)", x, time=True)
    assert found.standard_error == close(covariance(x[None], 256).item() ** 0.5, 0.005)


def test_a_persistent_series_is_warned_of():
    walk = np.random.default_rng(0).normal(size=60).cumsum()
    assert "persistent-series" in codes_of(lb.estimate("mean(x)", walk, time=True).notes)
    assert "persistent-series" not in codes_of(
        lb.estimate("mean(x)", np.diff(walk), time=True).notes
    )


def test_time_is_suggested_for_a_series_and_not_for_sorted_rows():
    def suggests(table, formula="mean(level)"):
        return "time-order" in codes_of(lb.estimate(formula, table).notes)

    assert suggests(HURON)
    assert suggests(HURON.sample(frac=1, random_state=0))
    assert suggests(HURON, "ols(level ~ year)[year]")
    assert not suggests(HURON.assign(level=np.sort(LEVELS)))
    assert not suggests(HURON.assign(level=np.random.default_rng(0).permutation(LEVELS)))
    assert not suggests(pd.DataFrame({"id": np.arange(98), "level": LEVELS}))


def test_order_2_removes_most_of_the_bias_of_an_autoregression():
    options = {"replicates": 10_000, "methods": ["series"], "workers": 1, "intervals": ["auto"]}
    serial, plain = (
        lb.simulate(
            "slope(x, lag(x))",
            "ar1(0.5)",
            50,
            time=t,
            **options | {"intervals": ["auto"] if t else []},
        )
        for t in (True, None)
    )
    assert serial.truth == close(0.5, 1e-12)
    bias = serial.table["bias"]
    assert bias["plug-in"] == pytest.approx(-(1 + 3 * 0.5) / 50, abs=0.005)  # Kendall's (1954)
    assert (
        abs(bias["order 2"])
        < 0.4 * abs(bias["plug-in"])
        < 0.5 * abs(plain.table["bias"]["order 2"])
    )
    assert serial.coverage["coverage"]["auto"] > 0.91
    assert "Automatic" in repr(serial)


@pytest.mark.parametrize(
    ("verb", "table", "options", "words"),
    [
        (lb.estimate, HURON, {}, "lag needs the order"),
        (lb.estimate, HURON, {"time": "year", "order": 3}, "highest order is 2"),
        (lb.estimate, HURON, {"time": "year", "method": "bootstrap"}, "resamples single rows"),
        (lb.interval, HURON, {"time": "year", "method": "guarded"}, "resamples single rows"),
        (lb.estimate, HURON.replace({1880: 1879}), {"time": "year"}, "Rows 5 and 6 have the same"),
        (lb.estimate, pd.concat([HURON] * 2), {"time": "year"}, "panel"),
        (lb.estimate, HURON, {"time": "year", "cluster": np.arange(98) // 2}, "panel"),
        (
            lb.estimate,
            HURON.assign(year=["x", *HURON["year"][1:]]),
            {"time": "year"},
            "row 1, which is no",
        ),
        (lb.simulate, HURON, {"time": "year"}, "AR(1)"),
        (lb.simulate, "normal", {"n": 9}, "AR(1)"),
        (lb.edgeworth, HURON, {"time": "year"}, "independent units"),
    ],
)
def test_refusals(verb, table, options, words):
    assert words in refusal(verb, SLOPE, table, **options).message


@pytest.mark.parametrize(
    "formula", ["lag(x, 0)", "lag(x, -1)", "lag(x, 1.5)", "lag()", "lag(mean(x))"]
)
def test_a_bad_lag_is_refused(formula):
    assert "lag takes" in refusal(lb.estimate, f"mean({formula})", LEVELS, time=True).message
