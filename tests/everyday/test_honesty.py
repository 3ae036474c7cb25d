"""Data on which an answer would mislead without its note, or is refused."""

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.equations.compiling import statistic_of
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.tables.data import Data

X = np.array([1.0, 4, 2, 8, 5, 7, 3, 9, 6, 30])


def notes_of(result):
    return " ".join(result.notes)


def test_labels_that_spell_one_number_stay_apart():
    labels = ["1.1", "1.10", "01", "1"] * 2
    assert lb.estimate("entropy(g)", {"g": labels}, 1).value == pytest.approx(np.log(4))
    assert lb.estimate("mean(x)", {"x": X[:8], "g": labels}, cluster="g").sizes == (4,)


@pytest.mark.parametrize("rows", range(3, 15))
def test_kappa_of_one_label_is_refused_whatever_the_rounding(rows):
    with pytest.raises(lb.LowbiasError, match="one and the same label"):
        lb.estimate("kappa(a, b)", {"a": ["u"] * rows, "b": ["u"] * rows})


def test_a_noisy_function_is_refused_and_a_careful_one_is_not():
    with pytest.raises(lb.LowbiasError, match="too noisy"):
        lb.estimate(lambda x, w: w @ x**2 - (w @ x) ** 2, X + 1e7)
    careful = lb.estimate(lambda x, w: w @ (x - w @ x) ** 2, X + 1e6)
    assert careful.value == pytest.approx(X.var(ddof=1), rel=1e-4)


def test_a_function_is_told_of_missing_cells():
    table = pd.DataFrame({"x": [*X, np.nan]})
    result = lb.estimate(lambda t, w: (t["x"] * w).sum() / w[t["x"].notna()].sum(), table)
    assert "missing cells" in notes_of(result)


def test_a_row_with_most_of_the_weight_is_named():
    result = lb.estimate("mean(x)", {"x": X}, weights=[1] * 9 + [81])
    assert "Row 10 has 90% of the weight" in notes_of(result)
    assert "of the weight" not in notes_of(lb.estimate("mean(x)", {"x": X}, weights=X**0.5))


def test_an_event_within_one_cluster_is_named():
    result = lb.estimate("mean(x | x > 8)", {"x": X}, cluster=[1, 1, 2, 2, 3, 3, 4, 5, 4, 5])
    assert "The cluster of row 8 has 100% of the weight" in notes_of(result)


def test_a_treatment_of_one_cluster_is_named():
    cluster = np.repeat(np.arange(8), 5)
    table = {"y": np.random.default_rng(0).normal(size=40), "t": 1.0 * (cluster == 2)}
    assert "row 11 alone decides" in notes_of(lb.estimate("ols(y ~ t)[t]", table, cluster=cluster))


@pytest.mark.parametrize("formula", ["mean(x)", "solve(mean(x - t), t = 0)"])
def test_abc_never_tilts_the_total_weight_through_zero(formula):
    """Past that pole a weighted mean comes back from the other side, on either route."""
    result = lb.interval(formula, {"x": X}, weights=[1] * 9 + [12], level=0.5)
    assert result.low <= result.estimate <= result.high
    assert "of the weight" in notes_of(result)
    for heavy in (200, 1e4):
        with pytest.raises(lb.LowbiasError, match="finds no limit"):
            lb.interval(formula, {"x": X}, weights=[1] * 9 + [heavy])
    data = Data({"x": X}, weights=[1] * 9 + [50])
    tilted = evaluate_table(statistic_of(formula, data), data).tilted([10])
    with np.errstate(all="ignore"):
        values = tilted(np.linspace(-3, 0, 61))
    assert 10 < np.isnan(values).sum() < 55
    assert (np.diff(values[np.isfinite(values)]) > 0).all()


def test_levels_are_those_of_the_rows_that_are_fitted():
    cars = lb.example("mtcars")
    kept = cars["cyl"] > 4
    expected = lb.estimate("ols(mpg ~ factor(cyl))[intercept]", cars[kept], 1).value
    given = lb.estimate("ols(mpg ~ factor(cyl) | cyl > 4)[intercept]", cars, 1)
    weighted = lb.estimate("ols(mpg ~ factor(cyl))[intercept]", cars, 1, weights=1.0 * kept)
    assert [given.value, weighted.value] == pytest.approx([expected] * 2, rel=1e-12)


def test_a_negative_odds_ratio_and_firth_with_clusters_have_notes():
    cars = lb.example("mtcars")
    ratio = lb.estimate("exp(logistic(am ~ wt)[intercept])", cars)
    assert ratio.value < 0
    assert "outside the natural range" in notes_of(ratio)
    firth = lb.estimate("logistic(am ~ wt)[wt]", cars, method="firth", cluster=np.arange(32) // 2)
    assert "takes the rows as independent" in notes_of(firth)


def test_a_quantile_beyond_the_sample_has_a_note():
    assert "at least 100 rows" in notes_of(lb.estimate("quantile(x, 0.99)", X))
    assert "lies beyond" not in notes_of(lb.estimate("quantile(x, 0.9)", X))


def test_the_unseen_cluster_is_as_heavy_as_that_of_a_typical_row():
    """The only event is in a cluster of one row. The draws are repeated here by hand."""
    sizes, rng = np.array([1, 1, 1, 2, 2, 3, 10, 12]), np.random.default_rng(0)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    table = {"x": (labels == 0).astype(float)}
    high = lb.interval("mean(x)", table, method="guarded", cluster=labels, resamples=99_999).high
    seen = rng.exponential(size=(400_000, len(sizes))) * sizes
    unseen = rng.gamma(1 / 2, size=len(seen)) * (sizes @ sizes) / sizes.sum()
    shares = (seen[:, 0] + unseen) / (seen.sum(axis=1) + unseen)
    assert high == pytest.approx(np.quantile(shares, 0.975), rel=0.02)
