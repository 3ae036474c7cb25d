"""The named moments, such as `sd` and `corr`, defined by means of deviations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from lowbias.formula import tree
from lowbias.formula.parser import parse
from lowbias.formula.tree import Node
from lowbias.series.cumulants import cumulant_in_moments

# Here x and y are the arguments less their means, m is the mean of the first, and k is an order.
MOMENTS = {
    "var": "mean(x^2)",
    "sd": "mean(x^2)^0.5",
    "cv": "mean(x^2)^0.5/m",
    "skewness": "mean(x^3)*mean(x^2)^-1.5",
    "kurtosis": "mean(x^4)*mean(x^2)^-2 - 3",
    "moment": "mean(x^k)",
    "cov": "mean(x*y)",
    "corr": "mean(x*y)*mean(x^2)^-0.5*mean(y^2)^-0.5",
    "slope": "mean(x*y)/mean(y^2)",
}
# The arguments whose variance must be positive.
SPREADS = {"sd": "x", "cv": "x", "skewness": "x", "kurtosis": "x", "corr": "xy", "slope": "y"}


@dataclass(frozen=True)
class Deviation(tree.Sum):
    """An argument of a named moment less its mean, which is the second operand."""


def cumulant_terms(order: int) -> list[str]:
    """The terms of a cumulant of order 2 or more, in the manner of `MOMENTS`.

    >>> cumulant_terms(4)
    ['1*mean(x^4)', '-3*mean(x^2)*mean(x^2)']
    """
    return [
        "*".join([str(ways), *(f"mean(x^{k})" for (k,) in parts)])
        for parts, ways in cumulant_in_moments((order,)).items()
    ]


@lru_cache(maxsize=256)
def definition(text: str) -> Node:
    """The tree of a definition, in which a negative exponent is one number."""

    def folded(node: Node) -> Node:
        match node:
            case tree.Power(
                operands=(base, tree.Sum(operands=(tree.Number() as power,), signs=("-",)))
            ):
                return replace(node, operands=(folded(base), replace(power, value=-power.value)))
        return tree.mapped(node, folded)

    return folded(parse(text))
