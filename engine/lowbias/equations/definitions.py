"""The named statistics and models, as formulas. They have no mathematics of their own elsewhere."""

from __future__ import annotations

from typing import Literal, NamedTuple

from lowbias.errors import LowbiasError, listing
from lowbias.formula import tree
from lowbias.series.cumulants import cumulant_in_moments

# In x and y as deviations from their means, with m for the mean of x and k for an order.
MOMENTS = {
    "var": "mean(x^2)",
    "sd": "sqrt(mean(x^2))",
    "cv": "sqrt(mean(x^2))/m",
    "skewness": "mean(x^3)/mean(x^2)^1.5",
    "kurtosis": "mean(x^4)/mean(x^2)^2 - 3",
    "moment": "mean(x^k)",
    "cov": "mean(x*y)",
    "corr": "mean(x*y)/sqrt(mean(x^2))/sqrt(mean(y^2))",
    "slope": "mean(x*y)/mean(y^2)",
}
# The arguments that must vary.
SPREADS = {"sd": "x", "cv": "x", "skewness": "x", "kurtosis": "x", "corr": "xy", "slope": "y"}


# Over pairs of rows, with what to say where the denominator is zero.
PAIRED_DEFINITIONS = {
    "gini": (
        "mean(abs(x - x'))/(2*mean(x))",
        "Every value is zero, so there is no inequality to measure.",
    ),
    "kendall": ("mean(sign(x - x')*sign(y - y'))", ""),
    "auc": ("(1 - mean(sign(x - y')))/2", ""),
    "simpson": ("prob(x == x')", ""),
    "kappa": (
        "(prob(x == y) - prob(x == y'))/(1 - prob(x == y'))",
        "Both columns hold one and the same label, so chance alone gives full agreement. Add "
        "rows with others.",
    ),
}


class Link(NamedTuple):
    """A regression's mean at the predictor eta, and a predictor to start from, given y."""

    mean: str
    start: str
    response: Literal["binary", "count"] | None = None


LINKS = {
    "ols": Link("eta", "y"),
    "logistic": Link("(1 + tanh(eta/2))/2", "0", "binary"),  # this form never overflows
    "poisson": Link("exp(eta)", "log(y + 0.5)", "count"),
}


class Likelihood(NamedTuple):
    """A family of distributions of x. Constant terms are left out of its loss."""

    loss: str  # minus the logarithm of the density
    starts: dict[str, str]  # of the parameters
    others: dict[str, str]  # further names, in terms of the parameters
    population: tuple[str, dict[str, str]]  # its name in SciPy, and its parameters there
    support: Literal["count", "positive", "share"] | None
    interior: tuple[str, str] | None = None  # what must be positive, and what it means if not


_GAP = "(log(mean(x)) - mean(log(x)))"
_THOM = f"((1 + sqrt(1 + 4*{_GAP}/3))/(4*{_GAP}))"  # Thom's (1958) approximation of a gamma shape
_PRECISION = "(mean(x)*(1 - mean(x))/var(x) - 1)"
LIKELIHOODS = {
    "gamma": Likelihood(
        "lgamma(shape) + shape*log(scale) - shape*log(x) + x/scale",
        {"shape": _THOM, "scale": f"mean(x)/{_THOM}"},
        {"rate": "1/scale"},
        ("gamma", {"a": "shape", "scale": "scale"}),
        "positive",
    ),
    "weibull": Likelihood(
        "exp(shape*(log(x) - log(scale))) - shape*(log(x) - log(scale)) - log(shape)",
        {"shape": "1.28/sd(log(x))", "scale": "exp(mean(log(x)) + 0.45*sd(log(x)))"},
        {},
        ("weibull_min", {"c": "shape", "scale": "scale"}),
        "positive",
    ),
    "beta": Likelihood(
        "lgamma(a) + lgamma(b) - lgamma(a + b) - a*log(x) - b*log(1 - x)",
        {"a": f"mean(x)*{_PRECISION}", "b": f"(1 - mean(x))*{_PRECISION}"},
        {"alpha": "a", "beta": "b", "shape1": "a", "shape2": "b"},
        ("beta", {"a": "a", "b": "b"}),
        "share",
    ),
    "logistic": Likelihood(
        "log(scale) + (x - location)/scale + 2*log(1 + exp((location - x)/scale))",
        {"location": "mean(x)", "scale": "0.55*sd(x)"},
        {},
        ("logistic", {"loc": "location", "scale": "scale"}),
        None,
    ),
    "negative binomial": Likelihood(
        "lgamma(size) - lgamma(x + size) + (x + size)*log(size + mu) - size*log(size) - x*log(mu)",
        {"size": "mean(x)^2/(var(x) - mean(x))", "mu": "mean(x)"},
        {"mean": "mu", "prob": "size/(size + mu)", "r": "size", "p": "size/(size + mu)"},
        ("nbinom", {"n": "size", "p": "size/(size + mu)"}),
        "count",
        (
            "var(x)/mean(x) - 1 - 1e-12",
            "The maximum lies on the boundary: the counts vary no more than Poisson counts do, so "
            "the size is infinite. Estimate their mean instead, which is the Poisson fit.",
        ),
    ),
}
_OTHER_NAMES = dict.fromkeys(
    ("nbinom", "negbin", "negbinom", "negativebinomial"), "negative binomial"
)


def likelihood_of(call: tree.Call) -> Likelihood:
    """The family that a call of mle names."""
    given = call.operands[1]
    typed = given.value if isinstance(given, tree.Text) else ""
    name = "".join(filter(str.isalpha, typed.casefold()))
    if (name := _OTHER_NAMES.get(name, name)) not in LIKELIHOODS:
        raise LowbiasError(
            f"The family must be one of {listing(LIKELIHOODS)}, in quotation marks. For another, "
            "give argmin the mean of minus its log density.",
            given.span,
        )
    return LIKELIHOODS[name]


def cumulant_in_deviations(order: int) -> str:
    """A cumulant of order 2 or more, in the manner of `MOMENTS`.

    >>> cumulant_in_deviations(4)
    '1*mean(x^4) + -3*mean(x^2)*mean(x^2)'
    """
    return " + ".join(
        "*".join([str(ways), *(f"mean(x^{k})" for (k,) in parts)])
        for parts, ways in cumulant_in_moments((order,)).items()
    )
