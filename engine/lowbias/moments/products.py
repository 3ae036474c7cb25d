"""`lowbias.expected_product`: the exact mean of a product of sample means."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from lowbias.errors import LowbiasError
from lowbias.formula.atoms import SampleKey
from lowbias.moments.coefficients import at_size, falling
from lowbias.moments.symmetric import check_work, to_augmented
from lowbias.result import Result
from lowbias.series.partitions import Part, Partition, ordered
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.ring import Ring
from lowbias.symbolic.writing import Writer

_HIGHEST_POWER = 100


@dataclass(frozen=True, repr=False, eq=False)
class ExpectedProduct(Result):
    """The exact mean of a product of sample means.

    `groupings` maps the powers that fall on distinct observations to the number of ways in
    which that happens. A grouping of l parts adds ways * (n)_l / n^factors times its moments.
    """

    formula: Formula
    groupings: dict[tuple[Any, ...], int]


def expected_product(powers: Iterable[Any], *, centred: bool = True) -> ExpectedProduct:
    """Give the expectation of a product of sample means of powers, exactly in n.

    Parameters
    ----------
    powers : list of int, or of tuples of int
        The power in each factor. For several variables, each factor has a tuple with a power for
        each variable. So [1, 1, 2] is mean(X) mean(X) mean(X^2).
    centred : bool, default True
        Whether X has mean zero, so that the moments mu are central ones. Otherwise they are moments
        about zero.

    Returns
    -------
    ExpectedProduct
        The formula, and the number of ways in which the factors group into each product of moments.

    References
    ----------
    Gerlovina and Hubbard (2019), Computer algebra and algorithms for unbiased moment estimation of
    arbitrary order, Cogent Mathematics & Statistics 6.

    Examples
    --------
    >>> expected_product([1, 1, 2]).groupings
    {(2, 2): 1, (4,): 1}
    """
    parts = parts_of(powers)
    groupings = to_augmented(parts, bool(centred))
    ring, notation = Ring(), Notation(SampleKey(), ())
    size, write = ring.leaf(trees.size_symbol()), Writer(ring)
    kind = "central moment" if centred else "moment about zero"
    terms = []
    for grouping in sorted(groupings, key=lambda key: (-len(key), key)):
        weight = at_size(groupings[grouping] * falling(len(grouping)), size) / size ** len(parts)
        moments = [
            (notation.symbol("mu", part, (), f"{kind} of order {sum(part)}", None), count)
            for part, count in Counter(reversed(grouping)).items()
        ]
        terms.append(trees.times(write(weight), moments))
    label = r"\,".join(
        rf"\overline{{{_monomial(part)}}}" + (rf"^{{\,{count}}}" if count > 1 else "")
        for part, count in Counter(reversed(parts)).items()
    )
    description = "Mean of a product of sample means"
    formula = Formula(
        "expectation", description, rf"\operatorname{{E}}({label})", trees.total(terms)
    )
    return ExpectedProduct(formula, for_users(groupings))


def parts_of(powers: Iterable[Any]) -> Partition:
    given = list(powers) if isinstance(powers, Iterable) else []
    parts = [tuple(item) if isinstance(item, tuple | list) else (item,) for item in given]
    whole = all(isinstance(k, Integral) and 0 <= int(k) <= _HIGHEST_POWER for p in parts for k in p)
    if not (whole and len({len(part) for part in parts}) == 1 and all(map(any, parts))):
        raise LowbiasError(
            f"Give a power from 1 to {_HIGHEST_POWER} for each factor, as in [1, 1, 2]; or for "
            "several variables a tuple each, as in [(1, 0), (1, 1)]."
        )
    result = ordered(tuple(map(int, part)) for part in parts)
    check_work(result)
    return result


def for_users(combination: dict[Partition, int]) -> dict[tuple[Any, ...], int]:
    """The combination as users see it: with one variable, each part is a plain number."""
    return {
        tuple(part[0] if len(part) == 1 else part for part in parts): combination[parts]
        for parts in sorted(combination, key=lambda key: (-len(key), key))
    }


def _monomial(part: Part) -> str:
    names = "X" if len(part) == 1 else [f"X_{{{k + 1}}}" for k in range(len(part))]
    pairs = zip(names, part, strict=True)
    return " ".join(name + (f"^{{{power}}}" if power > 1 else "") for name, power in pairs if power)
