import numpy as np
import pytest

import lowbias as lb
from lowbias.bias.covariance_terms import covariance_terms
from lowbias.bias.terms import batch_by_order
from lowbias.evaluation.means.at_batch import BatchEvaluation
from lowbias.formula.functional import compile_together
from lowbias.formula.schema import Schema
from tests.helpers import close, data, marked, refusal
from tests.identities import exactly, same
from tests.oracles.enumeration import chances, settles
from tests.two_point import every_sample

HOURS = data("aircondit")["hours"]


@pytest.mark.parametrize(
    ("formulas", "designs"),
    [
        (["1/mean(a)", "log(1 + var(a))"], [([1, 3], [3, 1], 1)]),
        (["mean(a)/mean(b)", "var(a)*mean(b)^2"], [([1, 3], [3, 1], 1), ([1, 6], [3, 2], 1.5)]),
    ],
)
def test_each_estimate_has_its_order_of_bias(formulas, designs):
    """Over every sample: the mean of each covariance estimate, less the true covariance."""
    functionals, found = compile_together(formulas, Schema(True)), {}
    all_n = (80, 160, 320) if len(designs) == 1 else (40, 80, 160)
    for n in all_n:
        sizes = [int(n * share) for _, _, share in designs]
        populations = [chances(points, weights) for points, weights, _ in designs]
        batches, chance = every_sample(functionals[0], populations, sizes)
        sites = [BatchEvaluation(functional, batches, sizes) for functional in functionals]
        plug_in, corrected = np.swapaxes([batch_by_order(s, 2, "S") for s in sites], 0, 1)
        series = [site.series(3) for site in sites]
        plain, after = (
            covariance_terms(series, batches, np.array(sizes, float), 2, f) for f in (False, True)
        )
        for pair in plain.leading:
            cases = {
                "order 1": (2, plain.first_order[pair], plug_in),
                "order 1, corrected": (2, plain.first_order[pair], corrected),
                "order 2": (3, plain.leading[pair] + plain.second[pair], plug_in),
                "order 2, corrected": (3, after.leading[pair] + after.second[pair], corrected),
                "of the bias": (4, plain.of_bias[pair], plug_in - corrected),
            }
            for name, (power, estimate, target) in cases.items():
                truth = np.cov(target, aweights=chance, ddof=0)[pair]
                found.setdefault((name, pair, power), []).append([estimate @ chance - truth])
    for (name, pair, power), biases in found.items():
        assert settles(biases, all_n, [power]).all(), (name, pair)
        assert name != "order 1" or not settles(biases, all_n, [power + 1]).any(), pair


def test_the_variances_of_an_inverse_mean():
    """K, P, Q and R are T(a,a), T(a²,a), T(a²b,b) and T(ab,ab), worked by hand."""
    k, p, q, r = "mu_2/mu_1**4", "-2*mu_3/mu_1**5", "6*mu_2**2/mu_1**6", "4*mu_2**2/mu_1**6"
    for corrected, second in ((False, f"{k} - {p} - {r}/2"), (True, f"{k} - 2*{p} - {q} - {r}/2")):
        expected = f"{k}/n + ({second})/n**2"
        symbols = lb.covariance("1/mean(x)", corrected=corrected).formulas["cov_1_1"].expression
        assert same(symbols, expected)
        moments = {f"mu_{j}": ((HOURS - (j > 1) * HOURS.mean()) ** j).mean() for j in (1, 2, 3)}
        numbers = lb.covariance("1/mean(x)", HOURS, corrected=corrected)
        assert numbers.matrix[0, 0] == close(float(exactly(symbols, moments | {"n": 12})), 1e-12)


def test_it_agrees_with_the_estimates_and_its_own_formulas():
    formulas = ["mean(g[1])/mean(g[8])", "sd(g[1])"]
    gravity = data("gravity")
    found = lb.covariance(formulas, gravity, corrected=True, by="series")
    for k, formula in enumerate(formulas):
        alone = lb.estimate(formula, gravity, by="series")
        assert found.first_order[k, k] == close(alone.standard_error**2, 1e-13)
        assert found.bias[k] == close(alone.plug_in - alone.value, 1e-11)
    groups = [gravity.g[gravity.series == label] for label in (1, 8)]
    for name in ("cov_1_1", "bias_cov_1_2"):
        scope = {}
        exec(found.formulas[name].export("python"), scope)  # noqa: S102
        assert scope[name](*groups) == close(found.formulas[name].value, 1e-9)


def test_means_have_the_usual_covariance_whatever_the_offset():
    city = data("city")
    found = lb.covariance(["mean(u)", "mean(x)"], city + 1e9, order=1)
    assert found.matrix == close(city.cov().to_numpy() / 10, 1e-13)
    assert found.correlation == close(city.corr().to_numpy(), 1e-13)


def test_a_negative_variance_is_reported_as_it_is():
    found = lb.covariance(["mean(x)", "1/mean(x)"], [-3, 1, 5, 2])
    assert found.matrix[1, 1] < 0 < found.first_order[1, 1]
    assert f"first-order one is {found.first_order[1, 1]:.6g}" in found.notes[0]


def test_refusals():
    table = {"x": [1, 2, 4], "flat": [1, 1, 1]}
    assert marked(refusal(lb.covariance, ["sd(x)", "mean(flat)"], table)).strip() == "mean(flat)"
    assert marked(refusal(lb.covariance, ["sd(x)", "sd(y)"], table)) == "y"
    assert "from 1 to 2" in str(refusal(lb.covariance, ["sd(x)"], table, order=3))
    assert "work limit" in str(refusal(lb.covariance, ["moment(x, 20)"], table))
    assert "only formulas" in str(refusal(lambda: lb.covariance(["sd(x)"]).matrix))
