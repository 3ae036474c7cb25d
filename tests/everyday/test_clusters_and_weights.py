"""Clusters and sampling weights, against numerical derivatives, statsmodels and enumeration."""

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import lowbias as lb
from tests.helpers import close, data, refusal
from tests.oracles import weights as oracle
from tests.oracles.enumeration import settles

CARS, SLEEP = data("mtcars"), data("sleep")
X, Y = [3, 7, 1, 12, 5, 9, 2, 6, 15], [1, 0, 0, 1, 1, 0, 0, 1, 1]
V, CLUSTERS = [1, 2, 0.5, 3, 1, 1, 4, 2, 0.25], [2, 0, 1, 2, 3, 3, 0, 2, 4]


def gini(w):
    gaps = sum(
        a * b * abs(x - z) for a, x in zip(w, X, strict=True) for b, z in zip(w, X, strict=True)
    )
    return gaps / (2 * mpmath.fdot(w, X))


def entropy(w):
    shares = mpmath.fdot(w, Y), 1 - mpmath.fdot(w, Y)
    return -sum(p * mpmath.log(p) for p in shares)


def l_skewness(w):
    order = np.argsort(X)
    below, gaps = np.cumsum([w[k] for k in order])[:-1], np.diff(np.sort(X)).tolist()
    return mpmath.fdot(gaps, below * (1 - below) * (2 * below - 1)) / mpmath.fdot(
        gaps, below * (1 - below)
    )


def root(w):
    a, b = mpmath.fdot(w, Y), mpmath.fdot(w, X)
    return mpmath.log((mpmath.sqrt(1 + 4 * a * b) - 1) / (2 * a))


def area(w):
    rows = list(zip(w, X, Y, strict=True))
    wins = sum(a * b for a, x, y in rows for b, z, u in rows if not y and u and x < z)
    return wins / (mpmath.fdot(w, Y) * (1 - mpmath.fdot(w, Y)))


@pytest.mark.parametrize(("weighted", "clustered"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize(
    ("formula", "statistic"),
    [
        ("gini(x)", gini),
        ("entropy(y)", entropy),
        ("lmoment(x, 3)/lmoment(x, 2)", l_skewness),
        ("solve(mean(x*exp(-t) - y*exp(t) - 1), t = 1)", root),
        ("prob(x < x' | y == 0 and y' == 1)", area),
    ],
)
def test_orders_1_to_3_are_those_of_numerical_derivatives(formula, statistic, weighted, clustered):
    units, masses = CLUSTERS if clustered else range(9), V if weighted else [1] * 9

    def of_units(chances):
        w = [chances[unit] * mass for unit, mass in zip(units, masses, strict=True)]
        return statistic([each / sum(w) for each in w])

    expected, error = oracle.by_order(of_units, len(set(units)))
    options = {"weights": V if weighted else None, "cluster": CLUSTERS if clustered else None}
    found = lb.estimate(formula, {"x": X, "y": Y}, 3, **options)
    assert found.by_order == close(expected, 1e-11)
    assert found.standard_error == close(error, 1e-11)


@pytest.mark.parametrize(
    "formula", ["mean(extra[2]) - mean(extra[1])", "mean(extra[2] - extra[1])"]
)
def test_clusters_pair_the_groups(formula):
    gains = SLEEP.pivot(index="ID", columns="group", values="extra").diff(axis=1)[2]
    shuffled = SLEEP.sample(frac=1, random_state=1)
    found = lb.estimate(formula, shuffled, by="group", cluster="ID")
    assert (found.value, found.standard_error, found.sizes) == (
        close(1.58, 1e-13),
        close(stats.sem(gains), 1e-13),
        (10,),
    )
    assert "only 10 clusters" in found.notes[0]
    spread = lb.estimate("sd(extra[2] - extra[1])", shuffled, 4, by="group", cluster="ID")
    assert spread.by_order == close(lb.estimate("sd(x)", gains.to_numpy(), 4).by_order, 1e-12)


def test_the_same_subjects_in_each_group_are_noticed():
    found = lb.estimate("mean(extra[2]) - mean(extra[1])", SLEEP, by="group")
    assert '"ID" has the same labels in every group' in found.notes[0]
    assert "cluster" in refusal(lb.estimate, "mean(extra[2] - extra[1])", SLEEP, by="group").message
    assert not any(
        "same labels" in n for n in lb.estimate("sd(mpg[0])/sd(mpg[1])", CARS, by="am").notes
    )


def test_a_subject_who_lacks_a_partner_is_dropped_only_from_pairs():
    table, options = SLEEP.drop(12), {"by": "group", "cluster": "ID"}
    means = table.groupby("group")["extra"].mean()
    apart = lb.estimate("mean(extra[2]) - mean(extra[1])", table, 1, **options)
    assert (apart.value, apart.sizes) == (close(means[2] - means[1], 1e-13), (10,))
    paired = lb.estimate("mean(extra[2] - extra[1])", table, **options)
    assert paired.sizes == (9,)
    assert any("Dropped 1 row" in note for note in paired.notes)
    doubled = pd.concat([SLEEP, SLEEP[:1]])
    assert (
        "one row in each"
        in refusal(lb.estimate, "mean(extra[2] - extra[1])", doubled, **options).message
    )


FORMULAS = ["sd(mpg)", "corr(mpg, hp)", "gini(hp)", "logistic(am ~ wt)[wt]", "entropy(carb)"]


@pytest.mark.parametrize("formula", [*FORMULAS, "sd(mpg[1])/mean(hp[0])", "median(mpg)"])
@pytest.mark.parametrize(
    "options",
    [{"weights": [1e200] * 32}, {"cluster": [f"car {k}" for k in range(32)]}],
    ids=["weights", "cluster"],
)
def test_equal_weights_and_clusters_of_one_row_change_nothing(formula, options):
    by = "am" if "[1]" in formula else None
    found, plain = (lb.estimate(formula, CARS, 3, by=by, **each) for each in (options, {}))
    assert (found.by_order, found.sizes) == (close(plain.by_order, 1e-11), plain.sizes)
    assert found.standard_error == close(plain.standard_error, 1e-11)


@pytest.mark.parametrize("method", ["abc", "bca", "bootstrap-t", "guarded"])
def test_nor_do_they_change_an_interval(method):
    plain = lb.interval("sd(mpg)", CARS, method=method, resamples=499)
    for options in ({"weights": [3] * 32}, {"cluster": range(32)}):
        found = lb.interval("sd(mpg)", CARS, method=method, resamples=499, **options)
        assert [found.low, found.high] == close([plain.low, plain.high], 1e-6)


@settings(max_examples=10)
@given(some.sampled_from(FORMULAS), some.integers(2, 4))
def test_rows_copied_within_their_cluster_change_nothing(formula, copies):
    table = CARS.assign(id=np.arange(32) % 11)
    found, plain = (
        lb.estimate(formula, t, cluster="id") for t in (pd.concat([table] * copies), table)
    )
    assert found.by_order == close(plain.by_order, 1e-10)
    assert found.standard_error == close(plain.standard_error, 1e-10)
    counted = lb.estimate(formula, table, cluster="id", counts=[copies] * 32)
    assert counted.by_order == close(plain.by_order, 1e-10)


def test_a_clustered_weighted_regression_is_that_of_statsmodels():
    fit = smf.wls("mpg ~ wt + hp", CARS, weights=CARS["disp"])
    fit = fit.fit(cov_type="cluster", cov_kwds={"groups": CARS["carb"], "use_correction": False})
    table = lb.coefficients("ols(mpg ~ wt + hp)", CARS, weights="disp", cluster="carb").table
    assert table["plug_in"].tolist() == close(fit.params.tolist(), 1e-10)
    assert table["standard_error"].tolist() == close((fit.bse * (6 / 5) ** 0.5).tolist(), 1e-10)


def test_resampling_takes_whole_clusters():
    groups = [rows["mpg"].to_numpy() for _, rows in CARS.groupby("carb", sort=False)]
    without = [np.concatenate(groups[:k] + groups[k + 1 :]).std() for k in range(6)]
    found = lb.estimate("sd(mpg)", CARS, method="jackknife", cluster="carb")
    assert found.value == close(6 * CARS["mpg"].std(ddof=0) - 5 * np.mean(without), 1e-12)
    drawn = np.random.default_rng(0).integers(6, size=(6, 200)).T
    values = [np.concatenate([groups[k] for k in picks]).mean() for picks in drawn]
    found = lb.estimate("mean(mpg)", CARS, method="bootstrap", resamples=200, cluster="carb")
    assert found.value == close(2 * CARS["mpg"].mean() - np.mean(values), 1e-12)


def test_the_bias_of_a_clustered_ratio_falls_as_n_to_the_minus_p():
    """The population has two kinds of cluster, so every sample can be counted."""
    table = {"x": [1, 2, 2], "y": [1, 4, 2], "id": ["a", "b", "b"]}
    options = {"order": 4, "methods": ["series"], "exact": True, "cluster": "id", "workers": 1}
    sizes, biases = (80, 160, 320), []
    study = lb.simulate("mean(y)/mean(x)", table, list(sizes), **options)
    for n in sizes:
        k = np.arange(n + 1)
        exact = stats.binom.pmf(k, n, 0.5) @ ((n - k + 6 * k) / (n - k + 4 * k)) - 7 / 5
        biases.append(study.table.query(f"n == {n}")["bias"].to_numpy())
        assert biases[-1][0] == close(exact, 1e-9)
    assert settles(biases, sizes, [1, 2, 3, 4]).all()
    assert not settles(biases, sizes, [2, 3, 4, 5]).any()


def test_the_guarded_interval_covers_a_mean_over_12_unequal_clusters():
    rng = np.random.default_rng(4)
    labels = np.repeat(np.arange(150), rng.integers(1, 8, 150))
    values = rng.normal(size=150)[labels] + rng.normal(size=len(labels))
    options = {"replicates": 150, "methods": [], "workers": 1, "intervals": ["guarded"]}
    study = lb.simulate("mean(x)", {"x": values}, 12, cluster=labels, **options)
    assert study.coverage["coverage"]["guarded"] >= 0.93


def test_weights_in_formulas_and_functions():
    expected = lb.estimate("sd(mpg)", CARS, weights="wt")
    assert lb.derive("sd(mpg)", CARS, weights="wt").formulas["estimator"].value == close(
        expected.value, 1e-10
    )
    found = lb.estimate(
        lambda t, w: np.cov(t["mpg"], aweights=w, ddof=0) ** 0.5, CARS, weights="wt"
    )
    assert found.by_order == close(expected.by_order, 1e-7)
    ours = lb.edgeworth("mean(mpg)", CARS, weights="wt").cumulants
    assert ours == pytest.approx(lb.edgeworth("mean(wt*mpg)/mean(wt)", CARS).cumulants, rel=1e-9)


def test_rows_that_are_left_out_are_counted():
    table = {"x": [1, 2, 4, 8, 3], "w": [1, 0, 2, 1, 1], "id": ["a", "a", "b", None, "c"]}
    found = lb.estimate("mean(x)", table, 1, weights="w", cluster="id")
    assert found.value == close(12 / 4, 1e-14)
    assert found.notes[0] == "Left out 1 row whose weight is zero."
    assert any('"x" or "id"; 3 remain' in note for note in found.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, -2, 1]}, 'has "-2" in row 2'),
        ({"weights": [1, 2, None]}, "is missing in row 3"),
        ({"weights": [0, 0, 0]}, "Every weight"),
        ({"weights": [1, 2]}, "same length"),
        ({"weights": "w"}, 'no column "w"'),
        ({"counts": [1, 2.5, 1]}, "give them as weights"),
        ({"cluster": [7, 7, 7]}, "has 1 cluster"),
    ],
)
def test_bad_weights_and_clusters(options, words):
    assert words in refusal(lb.estimate, "mean(x)", {"x": [1, 2, 4]}, **options).message


def test_verbs_that_cannot_take_them_say_so():
    assert "no clusters" in refusal(lb.derive, "mean(mpg)", CARS, cluster="cyl").message
    assert "belong to a table" in refusal(lb.simulate, "mean(x)", "normal", 9, weights="w").message
