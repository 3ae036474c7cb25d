import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.result import workings
from lowbias.simulation.comparison import GRID, lines_of
from lowbias.simulation.truth import _simulated, exact_truth, simulation_arguments, truth_of
from tests.helpers import close, data, of_means, reference, refusal

PEERS, X = reference("peers"), np.linspace(-9, 9, 1801)


def by_order(expansion, method, points):
    return np.array(
        [getattr(expansion.at_order(j), method)(points) for j in range(expansion.order + 1)]
    )


@pytest.mark.parametrize("case", reference("edgeworth")["cases"], ids=lambda case: case["formula"])
def test_sixty_digit_values(case):
    order = len(case["cdf_by_order"]) - 1
    found = lb.edgeworth(case["formula"], data(case["population"]), case["n"], order)
    assert by_order(found, "cdf", case["x"]) == close(np.array(case["cdf_by_order"]), 1e-10)
    for name in ("k12", "k22", "k31", "k41"):
        assert found.cumulants[int(name[1]), int(name[2])] == close(case[name], 1e-11)


def test_the_edgee_and_pdqutils_packages():
    case = PEERS["edgee"]
    found = lb.edgeworth("mean(x)", stats.gamma(3), case["n"], 4)
    assert by_order(found, "cdf", case["x"]) == close(np.array(case["cdf_by_order"]), 1e-10)
    case = PEERS["pdqutils"]
    found = lb.edgeworth("mean(x)", stats.expon(), case["n"], 6, studentized=False)
    assert by_order(found, "cdf", case["x"]) == close(np.array(case["cdf_by_order"]), 1e-10)
    assert by_order(found, "quantile", case["p"]) == close(
        np.array(case["quantile_by_order"]), 1e-10
    )


def gamma_mean(n):
    return stats.gamma(2 * n).cdf(2 * n + X * np.sqrt(2 * n))


def normal_variance(n):
    return stats.chi2(n - 1).cdf(n + X * np.sqrt(2 * n))


def variance_ratio(n):
    m = 2 * n
    ratio = 1 + X * np.sqrt(2 / n + 2 / m)
    return stats.f(n - 1, m - 1).cdf(ratio * n / (n - 1) * (m - 1) / m)


@pytest.mark.parametrize(
    ("formula", "population", "order", "options", "truth"),
    [
        ("mean(x)", "gamma(2)", 8, {"studentized": False}, gamma_mean),
        ("var(x)", "normal(3, 2)", 6, {"studentized": False}, normal_variance),
        ("mean(x)", "normal", 6, {"divisor": "n-1"}, lambda n: stats.t(n - 1).cdf(X)),
        ("mean(x)", "normal", 4, {}, lambda n: stats.t(n - 1).cdf(X * np.sqrt(1 - 1 / n))),
        ("var(x[1])/var(x[2])", "normal", 4, {"studentized": False}, variance_ratio),
    ],
)
def test_the_error_falls_as_promised(formula, population, order, options, truth):
    errors = []
    for n in (100, 400):
        sizes = (n, 2 * n) if "[" in formula else n
        found = lb.edgeworth(formula, population, sizes, order, **options)
        errors.append(np.abs(by_order(found, "cdf", X) - truth(n)).max(axis=1))
    # With n four times as large, order j gains 2^(j + 1), to within the next term's share.
    assert (errors[0] / errors[1] > 0.95 * 2.0 ** np.arange(1, order + 2)).all()


def test_welchs_t_has_welchs_degrees_of_freedom():
    sizes, variances = np.array([10, 25]), np.array([4.0, 1.0])
    laws = {"a": stats.norm(0, 2), "b": stats.norm(5, 1)}
    found = lb.edgeworth(
        "mean(a) - mean(b)", laws, {"b": 25, "a": 10}, divisor="n-1", independent=True
    )
    shares = variances / sizes / np.sum(variances / sizes)
    expected = -np.sum(shares**2 / sizes) / 4 * np.array([0, 1, 0, 1, 0, 0])
    assert found.polynomials[1].coef / 10 == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("entry", of_means(ENTRIES), ids=lambda entry: entry.name)
def test_each_catalog_entry_expands_studentized_to_order_2(entry):
    """Hall's relation between the two skewnesses and the acceleration ties the routes together."""
    formula = entry.filled({"low": "0.4", "high": "0.6"})
    table = dict(zip("xyz", np.random.default_rng(1).beta(2, 3, (3, 60)), strict=True))
    options = {"by": "g" if entry.grouped else None, "n": 36}
    table["g"] = [*"ab" * 30]
    studentized, plain = (
        lb.edgeworth(formula, table, studentized=s, **options) for s in (True, False)
    )
    assert np.isfinite(studentized.cdf(X)).all()
    total = studentized.cumulants[3, 1] + plain.cumulants[3, 1]
    assert total == pytest.approx(-36 * plain.acceleration, abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "population", "n", "options"),
    [
        ("corr(x, y)", "binormal(0.6)", 150, {}),
        ("sd(x | x > 0.3)", "beta(2, 3)", 150, {}),
        ("mean(a)/mean(b)", "gamma(4)", (40, 90), {"independent": True, "divisor": "n-1"}),
    ],
)
def test_studentized_expansions_fit_the_simulated_truth(formula, population, n, options):
    found = lb.edgeworth(formula, population, n, 3, **options)
    truth = truth_of(found)
    errors = np.abs(by_order(found, "cdf", X) - truth.cdf(X)).max(axis=1)
    # Half as wide again, the 95% band holds the truth with chance 99.9%.
    assert errors[3] < 1.5 * truth.band < errors[0] / 3


@pytest.mark.parametrize(
    ("formula", "population", "studentized"),
    [
        ("mean(x)", "chi-square(3)", False),
        ("mean(x)", "normal(2, 3)", True),
        ("var(x)", "normal(2, 3)", False),
        ("sd(x)", "normal(2, 3)", False),
        ("mean(x)", "poisson(1.5)", False),
    ],
)
def test_exact_and_simulated_truths_agree(formula, population, studentized):
    found = lb.edgeworth(formula, population, 6, 1, studentized)
    simulated = _simulated(workings(found).population, *simulation_arguments(found), 1)
    points = X + 0.003  # off the lattice's steps
    assert (
        np.abs(simulated.cdf(points) - exact_truth(found).cdf(points)).max() < 1.5 * simulated.band
    )


expansions = st.builds(
    lambda formula, shape, n, order, flag: lb.edgeworth(formula, f"gamma({shape})", n, order, flag),
    st.sampled_from(["mean(x)", "var(x)", "-sd(x)"]),
    st.sampled_from([0.5, 2, 9]),
    st.integers(3, 60),
    st.integers(0, 4),
    st.booleans(),
)


@given(expansions)
def test_a_rearranged_cdf_is_the_sorted_curve(found):
    points, fine = X[::15], np.linspace(-14, 14, 56_001)
    values = found.cdf(points, rearranged=True)
    assert (np.diff(values, prepend=0, append=1) >= 0).all()
    assert np.array_equal(found.cdf(points[40:61:10], rearranged=True), values[40:61:10])
    ordered = np.sort(found.cdf(fine).clip(0, 1))
    assert (np.interp(points - 0.01, fine, ordered) - 1e-9 <= values).all()
    assert (values <= np.interp(points + 0.01, fine, ordered) + 1e-9).all()
    if not found.faults:
        assert values == pytest.approx(found.cdf(points), abs=1e-5)


@given(expansions)
def test_rearranged_quantiles_are_the_sorted_quantiles(found):
    chances, fine = np.linspace(0.01, 0.99, 15), (np.arange(50_000) + 0.5) / 50_000
    values, ordered = found.quantile(chances, rearranged=True), np.sort(found.quantile(fine))
    assert (np.interp(chances - 2e-4, fine, ordered) <= values).all()
    assert (values <= np.interp(chances + 2e-4, fine, ordered)).all()


@pytest.mark.parametrize("order", range(1, 7))
def test_rearranging_never_takes_a_curve_further_from_the_truth(order):
    found = lb.edgeworth("mean(x)", "gamma(0.25)", 2, order, studentized=False)
    truth = stats.gamma(0.5).cdf(0.5 + X * np.sqrt(0.5))
    raw, rearranged = (np.abs(found.cdf(X, flag) - truth) for flag in (False, True))
    assert rearranged.max() <= raw.max() + 1e-12
    assert rearranged.sum() < raw.sum()
    assert (rearranged**2).sum() < (raw**2).sum()
    assert lines_of(found)[-1].cdf(GRID) == pytest.approx(found.cdf(GRID, True), abs=2e-3)


@pytest.mark.parametrize("rearranged", [False, True])
def test_the_density_is_the_slope(rearranged):
    found, points = lb.edgeworth("var(x)", "exponential", 15), np.linspace(-4, 4, 17) + 0.01
    slopes = (found.cdf(points + 1e-5, rearranged) - found.cdf(points - 1e-5, rearranged)) / 2e-5
    assert found.pdf(points, rearranged) == pytest.approx(slopes, abs=1e-7)
    assert found.cdf([-np.inf, np.inf], rearranged).tolist() == [0, 1]


def test_faults_are_placed():
    found = lb.edgeworth("mean(x)", "exponential", 10, 1, studentized=False)
    (_, _, turn), (kind, _, zero) = found.faults
    assert (kind, found.pdf(turn), found.cdf(zero)) == (
        "below 0",
        *[pytest.approx(0, abs=1e-14)] * 2,
    )
    assert "not a CDF. It is decreasing below x = " in found.notes[0]


def test_unbiased_moments_replace_the_naive_ones():
    hours = data("aircondit")["hours"]
    found = lb.edgeworth("mean(x)", hours, studentized=False, unbiased=True)
    moments = PEERS["umoments"]["aircondit"]
    assert found.cumulants[3, 1] == close(moments["3"] / moments["2"] ** 1.5, 1e-12)
    assert found.cumulants[4, 1] == close(moments["4"] / moments["2"] ** 2 - 3, 1e-12)


def test_an_offset_changes_nothing():
    hours = data("aircondit")["hours"]
    expected = lb.edgeworth("var(x)", hours).cumulants
    assert lb.edgeworth("mean(x^2) - mean(x)^2", (hours + 1e9) * 2.0**100).cumulants == close(
        expected, 1e-10
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: lb.edgeworth("corr(x, y)", "binormal", 20, 4),
            "highest order for this statistic is 3",
        ),
        (lambda: lb.edgeworth("corr(x, y)", order=3), "work limit for formulas"),
        (lambda: lb.edgeworth("mean(x)^2", "normal", 20), "does not vary"),
        (lambda: lb.edgeworth("var(x)", "bernoulli(0.5)", 20), "does not vary"),
        (lambda: lb.edgeworth("mean(x)", "normal"), "sample size n"),
        (lambda: lb.edgeworth("mean(x)", "normal", (5, 6)), "has 1 sample"),
        (lambda: lb.edgeworth("mean(x)", "normal", 9, unbiased=True), "estimates from data"),
        (lambda: lb.edgeworth("var(x)", [1, 2, 4, 9], unbiased=True), "at least 8 observations"),
        (lambda: lb.edgeworth("mean(x)", "normal", 9, 2, False, divisor="n-1"), "Studentize it"),
        (lambda: lb.edgeworth("mean(x)").cdf(0), "only formulas"),
        (lambda: lb.edgeworth("mean(x)", "normal", 9).quantile(1), "strictly between"),
        (lambda: lb.edgeworth("mean(x)", "normal", 9).cdf(np.nan), "none missing"),
    ],
)
def test_refusals(call, words):
    assert words in str(refusal(call))
