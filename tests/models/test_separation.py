"""A fit whose likelihood has no finite maximum is refused with the cause in the data."""

import pytest

import lowbias as lb
from lowbias.errors import Separated, UndefinedError
from tests.helpers import data

CARS = data("mtcars")
TIMES = {
    "t": [2.0, 3, 5, 7, 4, 6, 8, 9],
    "g": [0, 0, 0, 0, 1, 1, 1, 1],
    "first": [1, 1, 0, 1, 0, 0, 0, 0],
    "last": [0, 0, 0, 1, 0, 0, 0, 1],
    "latest": [0, 0, 0, 0, 0, 0, 0, 1],
}


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("{}(Surv(t, first) ~ g)[g]", '"g" predicts perfectly that some times are censored'),
        ("{}(Surv(t, first) ~ 0 + factor(g))[sigma]", '"g=1" predicts perfectly'),
        ("{}(Surv(t, last) ~ g)[g]", "fits the 2 observed times exactly"),
        ('mle(Surv(t, latest), "{}")[1]', "fits the 1 observed time exactly"),
        ("{}(Surv(t, t < 0) ~ g)[g]", "Every time is censored"),
    ],
)
def test_a_censored_fit_with_no_maximum(family, formula, words):
    formula = formula.format(family).replace("[1]", "[shape]" if family == "weibull" else "[mu]")
    with pytest.raises(UndefinedError, match=words) as refused:
        lb.estimate(formula, TIMES)
    assert not isinstance(refused.value, Separated)


@pytest.mark.parametrize("link", ["logistic", "probit"])
@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("wt > 3 ~ hp + wt", '"wt" predicts the response'),
        ("wt*50 > hp ~ hp + wt", '"hp", "wt" together'),
        ("mpg > 22 ~ hp + I(cyl == 6)", "cyl == 6.* predicts the response"),
    ],
)
def test_separation_is_named_under_each_link(link, model, words):
    with pytest.raises(UndefinedError, match=words) as refused:
        lb.estimate(f"{link}({model})[hp]", CARS)
    assert isinstance(refused.value, Separated) == ("Firth" in refused.value.message)
    assert isinstance(refused.value, Separated) or link == "probit"
