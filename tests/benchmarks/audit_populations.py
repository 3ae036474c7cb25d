"""The audit's populations, in threes: a tame, a skewed and a hard one.

Hard means a bias of about a standard error or more, a truth near its bound, rare events, or
leverage. No interval method was tuned on any of these. Each `draw(rng, n)` returns the columns
that the catalog's formulas name.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

KINDS = ("tame", "skewed", "hard")


class Population(NamedTuple):
    description: str
    draw: Callable
    low: float = 0.0  # the thresholds of the catalog's formulas
    high: float = 0.0
    parameters: dict | None = None  # of the model that draws the rows


class Trio(NamedTuple):
    tame: Population
    skewed: Population
    hard: Population
    sizes: tuple[int, int] = (20, 50)

    def with_hard(self, description, draw, **options):
        return self._replace(hard=Population(description, draw, **options))


# One column.


def bell(rng, n):
    return {"x": 10 * rng.weibull(3.5, n)}


def inverse_gaussian(rng, n):
    return {"x": rng.wald(2, 4, n)}


def costs(rng, n):
    return {"x": rng.gamma(3, 1 / 3, n) * np.where(rng.random(n) < 0.12, 8, 1)}


def shifted(mean, rng, n):
    return {"x": rng.logistic(mean, 3**0.5 / np.pi, n)}


POSITIVE = Trio(
    Population("Weibull of shape 3.5", bell, low=8, high=11),
    Population("inverse Gaussian of skewness 2.1", inverse_gaussian, low=1.4, high=2.5),
    Population("12% of values are eight times as large", costs, low=2.2, high=8),
)
NEAR_POLE = POSITIVE.with_hard("the mean is 0.4 sd from zero", partial(shifted, 0.4))
NEAR_ZERO = POSITIVE.with_hard("the mean is 0.1 sd from zero", partial(shifted, 0.1))
EXCEEDANCES = POSITIVE._replace(sizes=(30, 80))
TOLERANCES = Trio(
    POSITIVE.tame._replace(low=3, high=15),
    POSITIVE.skewed._replace(low=0.3, high=6),
    POSITIVE.hard._replace(low=0.1, high=12),
)


# Paired columns.


def normal(correlation, rng, n):
    shared, *own = rng.normal(size=(4, n))
    values = correlation**0.5 * shared + (1 - correlation) ** 0.5 * np.array(own)
    return dict(zip("xyz", values + np.array([[6], [7], [5]]), strict=True))


def common_factor(rng, n):
    return dict(zip("xyz", rng.gamma(4, 1, n) * rng.gamma(5, 1 / 5, (3, n)), strict=True))


def leverage(response, predictor, rng, n):
    """A predictor with a long tail, along which the response's spread grows."""
    far, z = rng.exponential(size=n) ** 1.5, rng.normal(size=n)
    return {
        predictor: far,
        response: 2 + far + z / 2 + (0.5 + far / 2) * rng.normal(size=n),
        "z": z,
    }


def nearly_collinear(rng, n):
    x, e, z = rng.normal(size=(3, n))
    return {"x": x + z / 2, "y": x + e / 6 - z / 10, "z": z}


PAIRED = Trio(
    Population("normal with correlation 0.4", partial(normal, 0.4)),
    Population("gamma columns with a common factor", common_factor),
    Population("leverage and unequal spread", partial(leverage, "y", "x")),
)
REGRESSION = PAIRED.with_hard("leverage and unequal spread", partial(leverage, "x", "y"))
STRONG = PAIRED.with_hard("normal with correlation 0.98", partial(normal, 0.98))
STRONG_GIVEN_THIRD = PAIRED.with_hard("a partial correlation of 0.99", nearly_collinear)
WEAK = PAIRED.with_hard("normal with correlation 0.08", partial(normal, 0.08))


# Two groups.


def groups(draw, share, scale, shift, rng, n):
    """Group a takes `share` of the rows, and the values of group b are scaled and shifted."""
    first, x = np.arange(n) < round(share * n), draw(rng, n)["x"]
    return {"x": np.where(first, x, scale * x + shift), "group": np.where(first, "a", "b")}


GROUPS = Trio(
    Population("Weibull groups, shifted", partial(groups, bell, 1 / 2, 1, 1.5), low=9.5),
    Population(
        "inverse Gaussian groups, scaled", partial(groups, inverse_gaussian, 1 / 2, 1.5, 0), low=2
    ),
    Population(
        "unequal groups with rare large values", partial(groups, costs, 1 / 3, 0.5, 0), low=2.2
    ),
    sizes=(30, 80),
)
APART = GROUPS.with_hard("groups that hardly overlap", partial(groups, bell, 1 / 3, 1, 8))


# Models. Each is the right one for its rows, except that the skewed counts are overdispersed.


def standard_normal(rng, n):
    return rng.normal(size=n)


def long_tailed(rng, n):
    return rng.exponential(size=n) - 1


def modelled(description, draw, *fixed, **parameters):
    return Population(description, partial(draw, *fixed, **parameters), parameters=parameters)


def latent(noise, predictor, rng, n, intercept, slope):
    """The event x > 0 follows a logistic or a probit model, by the law of the noise."""
    y = predictor(rng, n)
    return {"x": intercept + slope * y + getattr(rng, noise)(size=n), "y": y}


def binary(noise, unit):
    draws = (latent, noise, standard_normal), (latent, noise, long_tailed)
    return Trio(
        modelled("a normal predictor", *draws[0], intercept=0.3 * unit, slope=0.9 * unit),
        modelled("an exponential predictor", *draws[1], intercept=-0.5 * unit, slope=1.2 * unit),
        modelled("rare events, often separated", *draws[0], intercept=-3 * unit, slope=2.5 * unit),
        sizes=(25, 60),
    )


def trials(predictor, rng, n, intercept, slope):
    z, tried = predictor(rng, n), rng.integers(2, 9, n)
    x = rng.binomial(tried, expit(intercept + slope * z))
    return {"x": x, "y": tried - x, "z": z}


def counts(predictor, dispersion, rng, n, intercept, slope):
    y = predictor(rng, n)
    frailty = rng.gamma(1 / dispersion, dispersion, n) if dispersion else 1
    return {"x": rng.poisson(np.exp(intercept + slope * y) * frailty), "y": y}


def lives(family, rng, n, shape):
    return {"x": 3 * getattr(rng, family)(shape, size=n)}


def shapes(family, *values):
    laws = (modelled(f"{family} of shape {each}", lives, family, shape=each) for each in values)
    return Trio(*laws, sizes=(10, 30))


def censored(family, predictor, follow_up, rng, n, shape, slope):
    """Lives whose logarithm is linear in z, watched for a uniform time around `follow_up`."""
    z, end = predictor(rng, n), follow_up * rng.uniform(0.5, 1.5, n)
    unit = rng.exponential(size=n) if family == "weibull" else rng.lognormal(size=n)
    life = np.exp(slope * z) * unit ** (1 / shape)
    return {"x": 1.0 * (life <= end), "y": np.minimum(life, end), "z": z}


def survival(family, slope):
    plain, far = (censored, family, standard_normal), (censored, family, long_tailed)
    return Trio(
        modelled("light censoring", *plain, 1.8, shape=2.5, slope=slope),
        modelled("long-tailed lives, a third censored", *far, 1.5, shape=0.8, slope=slope),
        modelled("three quarters censored", *plain, 0.45, shape=1.5, slope=slope),
    )


LOGISTIC, PROBIT = binary("logistic", 1), binary("normal", 0.6)
TRIALS = Trio(
    modelled("a normal dose", trials, standard_normal, intercept=0.2, slope=0.7),
    modelled("an exponential dose", trials, long_tailed, intercept=-0.8, slope=1),
    modelled("rare successes", trials, standard_normal, intercept=-3, slope=1.8),
    sizes=(8, 20),
)
COUNTS = Trio(
    modelled("Poisson counts", counts, standard_normal, 0, intercept=1.3, slope=0.4),
    modelled("overdispersed counts", counts, standard_normal, 0.8, intercept=1.3, slope=0.4),
    modelled("rare counts with leverage", counts, long_tailed, 0, intercept=-1.2, slope=0.6),
)
GAMMA, WEIBULL = shapes("gamma", 6, 0.9, 0.2), shapes("weibull", 3, 1.1, 0.4)


# Labels.


def labels(weights, agreement, rng, n):
    """The second label copies the first with probability `agreement`, or else is drawn afresh."""
    x, other = rng.choice(len(weights), (2, n), p=np.divide(weights, np.sum(weights)))
    return {"x": x, "y": np.where(rng.random(n) < agreement, x, other)}


LABELS = Trio(
    Population("four common labels", partial(labels, [4, 3, 2, 2], 0.5)),
    Population("eight labels with geometric shares", partial(labels, 0.6 ** np.arange(8), 0.5)),
    Population("30 labels with shares as 1/rank", partial(labels, 1 / np.arange(1, 31), 0.5)),
    sizes=(40, 100),
)
UNRELATED = LABELS.with_hard("five labels, nearly unrelated", partial(labels, [3, 3, 2, 2, 1], 0.1))
AGREEING = LABELS.with_hard("three labels, 96% copied", partial(labels, [6, 3, 1], 0.96))
