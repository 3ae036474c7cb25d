"""The table of models: a row for each family of distributions with its link.

A row is a set of formulas. In them `y` is the response, `eta` is a regression's linear predictor,
and any other name is a parameter. The scores, the information and every correction are derived
from the log-likelihood, so a new model needs a new row and no new mathematics.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lowbias.errors import LowbiasError, listing
from lowbias.formula import tree
from lowbias.formula.parser import parse
from lowbias.tables.expressions import Columns, evaluate

PREDICTOR = "eta"


class Distribution(NamedTuple):
    """A distribution's name in `scipy.stats`, and its arguments there as formulas."""

    name: str
    arguments: Mapping[str, str]

    def at(self, parameters: Mapping[str, Any]) -> Any:
        """The frozen SciPy distribution. Each parameter is a number, or an array of them."""
        from scipy import stats  # slow to import

        values = Columns(parameters)
        arguments = {key: evaluate(parse(text), values)[()] for key, text in self.arguments.items()}
        return getattr(stats, self.name)(**arguments)


class Interior(NamedTuple):
    """A statistic that is positive if the maximum lies inside the parameter space."""

    statistic: str
    refusal: str


@dataclass(frozen=True, eq=False)
class Family:
    """A model for the response of one row.

    Attributes
    ----------
    log_likelihood
        The logarithm of one row's density, without the terms that hold no parameter.
    mean
        The expected response.
    starts
        The starting value of each parameter. That of `eta` is a function of the row, which is
        regressed on the predictors by least squares.
    distribution
        How to draw responses.
    support
        The responses that are allowed, or None for every real number.
    log_survival
        The logarithm of the probability of exceeding y, which is the log-likelihood of a row that
        is censored on the right. A family without one takes no censored times.
    derived
        Further quantities that square brackets can pick, in terms of the parameters.
    canonical
        Whether the link is the canonical one, for which the score in `eta` is y less the mean
        (McCullagh and Nelder, 1989, section 2.2).
    is_likelihood
        False for least squares, whose criterion is a log-likelihood only up to the error variance.
    takes_firth
        Whether Firth's method can fit it, as the likelihood penalized by Jeffreys' prior.
    """

    name: str
    log_likelihood: str
    mean: str
    starts: Mapping[str, str]
    distribution: Distribution
    support: Literal["binary", "count", "positive", "share"] | None = None
    log_survival: str | None = None
    derived: Mapping[str, str] = field(default_factory=dict)
    interior: Interior | None = None
    canonical: bool = False
    is_likelihood: bool = True
    takes_firth: bool = False

    @property
    def is_regression(self) -> bool:
        return PREDICTOR in self.starts

    @property
    def binary(self) -> bool:
        return self.support == "binary"

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters, apart from a regression's coefficients."""
        return [name for name in self.starts if name != PREDICTOR]


_EXPIT = "(1 + tanh(eta/2))/2"  # 1/(1 + exp(-eta)), in a form that never overflows
_LOG_GAP = "(log(mean(y)) - mean(log(y)))"
_GAMMA_SHAPE = f"((1 + sqrt(1 + 4*{_LOG_GAP}/3))/(4*{_LOG_GAP}))"  # approximately: Thom (1958)
_BETA_PRECISION = "(mean(y)*(1 - mean(y))/var(y) - 1)"
# The logarithm of a Weibull time has the standard deviation 1.28/shape, and a mean that lies 0.45
# of those below the logarithm of the scale.
_WEIBULL_SHAPE = "1.28/sd(log(y))"
_WEIBULL_SCALE = "exp(mean(log(y)) + 0.45*sd(log(y)))"


# Accelerated failure times, in which eta is the location of log(y), as in R's survreg.
def _weibull(eta: str, starts: Mapping[str, str], **derived: str) -> Family:
    return Family(
        "weibull",
        log_likelihood=f"log(shape) + shape*(log(y) - {eta}) - exp(shape*(log(y) - {eta}))",
        log_survival=f"-exp(shape*(log(y) - {eta}))",
        mean=f"exp({eta} + lgamma(1 + 1/shape))",
        starts=starts,
        derived=derived,
        distribution=Distribution("weibull_min", {"c": "shape", "scale": f"exp({eta})"}),
        support="positive",
    )


def _lognormal(eta: str, starts: Mapping[str, str], **derived: str) -> Family:
    return Family(
        "lognormal",
        log_likelihood=f"-log(sigma) - ((log(y) - {eta})/sigma)^2/2",
        log_survival=f"log(Phi(({eta} - log(y))/sigma))",
        mean=f"exp({eta} + sigma^2/2)",
        starts=starts,
        derived=derived,
        distribution=Distribution("lognorm", {"s": "sigma", "scale": f"exp({eta})"}),
        support="positive",
    )


FAMILIES = (
    Family(
        "ols",
        log_likelihood="-(y - eta)^2/2",
        mean="eta",
        starts={"eta": "y"},
        distribution=Distribution("norm", {"loc": "eta", "scale": "residual_sd"}),
        canonical=True,
        is_likelihood=False,
    ),
    Family(
        "logistic",
        log_likelihood="-log(1 + exp((1 - 2*y)*eta))",
        mean=_EXPIT,
        starts={"eta": "0"},
        distribution=Distribution("bernoulli", {"p": _EXPIT}),
        support="binary",
        canonical=True,
        takes_firth=True,
    ),
    Family(
        "probit",
        log_likelihood="log(Phi((2*y - 1)*eta))",
        mean="Phi(eta)",
        starts={"eta": "0"},
        distribution=Distribution("bernoulli", {"p": "Phi(eta)"}),
        support="binary",
        takes_firth=True,
    ),
    Family(
        "poisson",
        log_likelihood="y*eta - exp(eta)",
        mean="exp(eta)",
        starts={"eta": "log(y + 0.5)"},
        distribution=Distribution("poisson", {"mu": "exp(eta)"}),
        support="count",
        canonical=True,
        takes_firth=True,
    ),
    _weibull("eta", {"eta": "log(y) + 0.45*sd(log(y))", "shape": _WEIBULL_SHAPE}, sigma="1/shape"),
    _lognormal("eta", {"eta": "log(y)", "sigma": "sd(log(y))"}),
    # The distributions that mle fits.
    Family(
        "gamma",
        log_likelihood="shape*log(y) - y/scale - shape*log(scale) - lgamma(shape)",
        mean="shape*scale",
        starts={"shape": _GAMMA_SHAPE, "scale": f"mean(y)/{_GAMMA_SHAPE}"},
        derived={"rate": "1/scale"},
        distribution=Distribution("gamma", {"a": "shape", "scale": "scale"}),
        support="positive",
    ),
    _weibull("log(scale)", {"shape": _WEIBULL_SHAPE, "scale": _WEIBULL_SCALE}),
    _lognormal("mu", {"mu": "mean(log(y))", "sigma": "sd(log(y))"}, meanlog="mu", sdlog="sigma"),
    Family(
        "beta",
        log_likelihood="a*log(y) + b*log(1 - y) + lgamma(a + b) - lgamma(a) - lgamma(b)",
        mean="a/(a + b)",
        starts={"a": f"mean(y)*{_BETA_PRECISION}", "b": f"(1 - mean(y))*{_BETA_PRECISION}"},
        derived={"alpha": "a", "beta": "b", "shape1": "a", "shape2": "b"},
        distribution=Distribution("beta", {"a": "a", "b": "b"}),
        support="share",
    ),
    Family(
        "logistic",
        log_likelihood="(location - y)/scale - 2*log(1 + exp((location - y)/scale)) - log(scale)",
        log_survival="(location - y)/scale - log(1 + exp((location - y)/scale))",
        mean="location",
        starts={"location": "mean(y)", "scale": "0.55*sd(y)"},
        distribution=Distribution("logistic", {"loc": "location", "scale": "scale"}),
    ),
    Family(
        "negative binomial",
        log_likelihood=(
            "lgamma(y + size) - lgamma(size) + size*log(size) + y*log(mu)"
            " - (y + size)*log(size + mu)"
        ),
        mean="mu",
        starts={"size": "mean(y)^2/(var(y) - mean(y))", "mu": "mean(y)"},
        derived={"mean": "mu", "prob": "size/(size + mu)", "r": "size", "p": "size/(size + mu)"},
        distribution=Distribution("nbinom", {"n": "size", "p": "size/(size + mu)"}),
        support="count",
        interior=Interior(
            "var(y)/mean(y) - 1 - 1e-12",
            "The maximum lies on the boundary: the counts vary no more than Poisson counts do, so "
            "the size is infinite. Estimate their mean instead, which is the Poisson fit.",
        ),
    ),
)
REGRESSION_FAMILIES = {family.name: family for family in FAMILIES if family.is_regression}
MLE_FAMILIES = {family.name: family for family in FAMILIES if not family.is_regression}
LEAST_SQUARES = REGRESSION_FAMILIES["ols"]
_OTHER_NAMES = dict.fromkeys(
    ("nbinom", "negbin", "negbinom", "negativebinomial"), "negative binomial"
)


def family_of(call: tree.Call) -> Family | None:
    """The family that a regression or a call of mle names, or None for any other call."""
    if call.function != "mle":
        return REGRESSION_FAMILIES.get(call.function)
    given = call.operands[1]
    typed = given.value if isinstance(given, tree.Text) else ""
    name = "".join(filter(str.isalpha, typed.casefold()))
    if (name := _OTHER_NAMES.get(name, name)) not in MLE_FAMILIES:
        raise LowbiasError(
            f"The family must be one of {listing(MLE_FAMILIES)}, in quotation marks. For another, "
            "give argmin the mean of minus its log density.",
            given.span,
        )
    return MLE_FAMILIES[name]
