"""What a fit refuses, and what it warns of."""

import dask.dataframe as dd
import numpy as np
import pytest

import lowbias as lb
from tests.helpers import HOSTILE, data, refusal

CARS = data("mtcars").assign(
    gears=lambda t: np.where(t["am"], "manual", "auto"),
    stray=lambda t: [*t["hp"][:5], "n/a", *t["hp"][6:]],
    six=lambda t: (t["cyl"] == 6) * 1,
    a=np.tile([1, -1, 0, 0], 8),
    b=np.tile([0, 0, 1, -1], 8),
)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("logistic(wt > 3 ~ hp + wt)[hp]", ['"wt" predicts', "Firth"]),
        ("logistic(mpg > 22 ~ six + carb)[carb]", ['"six" predicts', "Firth"]),
        ("logistic(wt*50 > hp ~ hp + wt)[hp]", ['"hp", "wt" together']),
        ("logistic(mpg > 22 ~ factor(cyl) - 1)[cyl=4]", ["separated"]),
        ("poisson(carb*(1 - six) ~ six)[six]", ['"six" predicts the zero counts']),
        ("logistic(wt > 0 ~ hp)[hp]", ["is 1 in every row"]),
        ("ols(mpg ~ wt + hp + I(wt - hp))[wt]", ['"I(wt - hp)" is collinear', "Remove"]),
        ("ols(mpg ~ wt + am | am == 1)[wt]", ['"am" is constant']),
        ("ols(mpg ~ wt | hp > 999)[wt]", ["never occurs"]),
        ("ols(mpg ~ wt + hp | cyl == 6 and am == 1)[wt]", ["3 unknowns and only 3 rows"]),
        ("solve(mean(exp(t) + mpg), t = 0)", ["starting values"]),
        ("solve(mean(log(mpg - t)), t = 15)", ["row 7", "t = 15"]),
        ("solve(mean(mpg - s - t), mean(wt*(mpg - s - t)), s = 0, t = 0)[s]", ["do not determine"]),
        ("argmin(mean((mpg - s)^2 - (wt - t)^2), s = 0, t = mean(wt))[s]", ["saddle"]),
        ("argmin(mean(mpg*exp(t)), t = 0)", ["boundary"]),
        ('mle(carb, "negative binomial")[size]', ["boundary", "Poisson"]),
        ('mle(a, "gamma")[shape]', ["positive values", "row 2"]),
        ('mle(wt, "beta")[a]', ["between 0 and 1"]),
        ('mle(wt, "cauchy")[a]', ['"weibull"', "argmin"]),
        ('mle(wt/wt, "gamma")[shape]', ["constant"]),
        ("eigenvalue(1, a, b)", ["equals another"]),
        ("eigenvalue(3, a, b)", ["from 1", "to 2"]),
        ("partial_corr(wt, mpg, 2*wt)", ["determine it exactly"]),
        ("logistic(carb ~ wt)[wt]", ["zeros and ones", "4 in row 1"]),
        ("logistic(gears ~ wt)[wt]", ['gears == "manual"']),
        ("poisson(mpg ~ wt)[wt]", ["counts", "22.8 in row 3"]),
        ("ols(mpg ~ stray)[stray]", ['"n/a" in row 6']),
        ("argmin(mean(abs(mpg - t)), t = 0)", ["corner", "tanh"]),
        ("solve(mean(max(-1, min(1, mpg - t))), t = 20)", ["corner"]),
        ("solve(mean(mpg < t) - 0.5, t = 20)", ["corner"]),
        ("mean(sqrt((mpg - mean(mpg))^2))", ["corner"]),
        ("mean(log(mpg - mean(mpg)))", ["undefined in row 5"]),
        ("ols(mpg ~ wt)", ['"intercept", "wt"', "coefficients"]),
        ("ols(mpg ~ wt)[hp]", ['nothing named "hp"']),
        ("ols(mpg ~ wt^2)[wt]", ["I(x^2)"]),
        ("ols(mpg ~ wt + mpg)[wt]", ["response also"]),
        ("ols(mpg, wt)", ["ols(y ~ x + z)[x]"]),
        ("mpg ~ wt", ["ols(y ~ x)"]),
        ("mean(wt:hp)", ["right of ~"]),
        ("solve(mean(mpg - t), t = 0, s = 1)[t]", ["1 for 2 unknowns"]),
        ("solve(mean(mpg - t), mean(wt - t), t = 0, s = 1)[t]", ['"s" is declared, but never']),
        ("solve(solve(mean(wt - s*t), s = 1) - 1, t = 1)", ["one solve"]),
        ("1/ols(a ~ b)[b]", ["denominator", "zero"]),
    ],
)
def test_one_message_names_the_cause(formula, words):
    message = refusal(lb.estimate, formula, CARS).message
    assert all(word in message for word in words), message


SLOPE = "logistic(am ~ wt)[wt]"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lb.estimate(SLOPE, CARS, 6), "on 32 rows is 5"),
        (
            lambda: lb.estimate("poisson(carb ~ wt*hp*mpg + disp + am + cyl)[wt]", CARS, 4),
            "on 32 rows is 3",
        ),
        (lambda: lb.estimate(SLOPE, CARS, "exact"), "numbered order"),
        (lambda: lb.estimate(SLOPE, dd.from_pandas(data("mtcars"), 2)), "cannot be streamed"),
        (lambda: lb.estimate("sd(wt)", CARS, method="firth"), "logistic or Poisson"),
        (lambda: lb.coefficients("sd(wt)", CARS), "no model"),
        (lambda: lb.covariance([SLOPE], CARS), "logistic cannot be written in plain averages"),
        (lambda: lb.bootstrap_moment(SLOPE, CARS), "logistic cannot be written in plain averages"),
        (lambda: lb.bootstrap_average(SLOPE, CARS), "cannot be written in plain averages"),
        (lambda: lb.derive(SLOPE, CARS, 3), "highest for this statistic is 2"),
        (lambda: lb.derive("ols(mpg ~ wt*hp + am + disp)[wt]", CARS), "at most 5 unknowns"),
        (lambda: lb.edgeworth(SLOPE, CARS, order=5), "highest order for this statistic is 2"),
        (lambda: lb.simulate("logistic(y ~ x)[x]", "normal", 20), "zeros and ones"),
        (lambda: lb.simulate("ols(y ~ x)[x]", "cauchy", 20), "lighter tails"),
        (lambda: lb.estimate(lambda t, w: t["wt"].std(), CARS), "same value at other weights"),
        (lambda: lb.estimate(lambda t: 1, CARS), "TypeError"),
        (lambda: lb.estimate(lambda t, w: w @ t["wt"], CARS, 3), "rows is 2"),
    ],
)
def test_what_a_verb_cannot_do_it_refuses_by_name(call, words):
    assert words in refusal(call).message


def test_a_row_with_most_of_the_leverage_is_named():
    table = {"x": [1, np.nan, 2, 3, 4, 5, 40], "y": [2, 0, 1, 4, 3, 6, 9]}
    assert "Row 7 has most of the leverage" in lb.estimate("ols(y ~ x)[x]", table).notes[1]
    assert not lb.estimate("ols(mpg ~ wt)[wt]", CARS).notes


def test_labels_stay_text():
    table = {"y": [1, 3, 2, 7, 9, 6], "g": [*"AAA", *[HOSTILE] * 3]}
    fit = lb.coefficients("ols(y ~ g)", table)
    assert "<img" not in fit._repr_html_()
    assert "&lt;img" in fit.plot().layout.yaxis2.ticktext[0]
    assert "&lt;img" in fit._repr_html_()
