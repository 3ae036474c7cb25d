"""`lowbias.unbiased_moments`: exactly unbiased central moments, cumulants and their products."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd

from lowbias import limits
from lowbias.errors import LowbiasError, check_whole, counted, quoted
from lowbias.moments.coefficients import unbiased_numbers
from lowbias.moments.formulas import estimator_formula, name_of, target_of
from lowbias.moments.pooled import pooled_numbers
from lowbias.moments.samples import NaiveMoments, from_data, from_summary
from lowbias.moments.symmetric import check_moment
from lowbias.result import Note, Remark, Result
from lowbias.series import monomials
from lowbias.series.arithmetic import PRECISE, Rational, Scalar
from lowbias.series.cumulants import evaluated
from lowbias.series.partitions import Part, Partition, ordered, partitions
from lowbias.symbolic.formula import Formula, with_value
from lowbias.tables.bare_columns import columns_of
from lowbias.tables.counts import expanded


@dataclass(frozen=True, repr=False, eq=False)
class UnbiasedMoments(Result):
    """Indexed by orders: `[6]` estimates mu_6, and `[2, 4]` the product of mu_2 and mu_4.

    With several columns a moment has one power for each: `[2, 1]` is mu_2_1, and
    `[(2, 0), (1, 1)]` a product. The methods take the same keys.
    """

    order: int
    sizes: tuple[int | None, ...]
    notes: tuple[Note, ...]
    _naive: NaiveMoments = field(compare=False)

    def __getitem__(self, key: Any) -> float:
        return self._unbiased(self._parts(key if isinstance(key, tuple) else (key,)), False)

    __iter__ = None

    def cumulant(self, *key: Any) -> float:
        """The k-statistic, or for a product of cumulants the polykay."""
        return self._unbiased(self._parts(key), True)

    def naive(self, *key: Any, cumulant: bool = False) -> float:
        """The plug-in, in which each moment has the divisor n."""
        return self._value(target_of(self._parts(key), cumulant))

    def formula(self, *key: Any, cumulant: bool = False) -> Formula:
        """The estimate in terms of the naive moments and the sample sizes."""
        parts = self._parts(key)
        formula = estimator_formula(parts, cumulant, self._naive.names, self.sizes)
        return with_value(formula, self._unbiased(parts, cumulant) if self._naive.moments else None)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`naive` and `unbiased` for each product of central moments, then each cumulant."""
        rows, refusal = [], LowbiasError("")
        for parts, cumulant in listed(len(self._naive.names), self.order):
            try:
                naive = self._value(target_of(parts, cumulant))
                rows.append((name_of(parts, cumulant), naive, self._unbiased(parts, cumulant)))
            except LowbiasError as error:  # asking for that one alone tells why it has no row
                refusal = error
        if not rows:
            raise refusal
        return pd.DataFrame(rows, columns=["quantity", "naive", "unbiased"]).set_index("quantity")

    def _parts(self, key: tuple[Any, ...]) -> Partition:
        width = len(self._naive.names)
        if all(isinstance(item, Integral) for item in key):
            key = tuple((item,) for item in key) if width == 1 else (key,)
        for part in key or [()]:
            whole = isinstance(part, tuple) and all(
                isinstance(k, Integral) and int(k) >= 0 for k in part
            )
            if not whole or len(part) != width or sum(part) < 2:
                raise LowbiasError(
                    f"{quoted(part)} names no central moment. Give {counted(width, 'power')} for "
                    "each, of order 2 or more in all. For products with a mean, use estimate with "
                    'order="exact".'
                )
        parts = ordered(tuple(map(int, part)) for part in key)
        if (degree := sum(map(sum, parts))) > self.order:
            raise LowbiasError(f"This has order {degree}. Ask unbiased_moments for order={degree}.")
        return parts

    def _unbiased(self, parts: Partition, cumulant: bool) -> float:
        self._moment(parts[0])
        sizes, target = tuple(size or 0 for size in self.sizes), target_of(parts, cumulant)
        if len(sizes) > 1:
            return self._value(pooled_numbers(target, sizes))
        return self._value(unbiased_numbers(target, sizes[0]))

    def _value(self, combination: Mapping[Partition, Rational]) -> float:
        exact = evaluated(combination, self._moment, PRECISE)
        if not math.isfinite(value := float(exact)) or (exact and abs(value) < 1e-300):
            raise LowbiasError(
                "This moment is out of the range of floating-point numbers. Rescale the data."
            )
        return value

    def _moment(self, part: Part) -> Scalar:
        if part not in self._naive.moments:
            raise LowbiasError(
                f"This needs the naive value of {name_of((part,))}. Give the data, or add it to "
                "the naive moments; without them there are only formulas."
            )
        return self._naive.moments[part]


def unbiased_moments(
    values: Any = None,
    order: int = 6,
    groups: Any = None,
    *,
    naive: Mapping[Any, float] | None = None,
    n: int | Sequence[int] | None = None,
    counts: Any = None,
) -> UnbiasedMoments:
    """Estimate central moments, cumulants and their products with no bias at all.

    Parameters
    ----------
    values : array, table or matrix, optional
        One column, or several paired ones. Without values or `naive` there are only formulas.
    order : int, default 6
        The highest order of moment.
    groups : str, array or int, optional
        A label for each row, or the name of a column of labels. The groups are pooled, on the
        assumption that they differ only in their means. For formulas alone it is the number of
        groups.
    naive : mapping, optional
        In place of the values, their central moments with the divisor n, by order, as in {2: 4.1,
        3: 0.7}.
    n : int or list of int, optional
        With `naive`, the sample size, or the sizes of the pooled groups.
    counts : str or array, optional
        The rows' frequencies.

    Returns
    -------
    UnbiasedMoments
        The estimates, beside the naive ones, and their formulas.

    References
    ----------
    Gerlovina and Hubbard (2019), Computer algebra and algorithms for unbiased moment estimation of
    arbitrary order, Cogent Mathematics & Statistics 6.

    Examples
    --------
    >>> round(unbiased_moments([1, 2, 4, 8, 16], order=4).cumulant(4), 6)
    1804.2
    """
    if counts is not None and not isinstance(groups, str | None):
        raise LowbiasError("With counts, put the labels in the table, and name their column.")
    values = expanded(values, counts)
    check_whole("order", order, 2, limits.MOMENT_ORDER)
    if values is None:
        moments = from_summary(naive, n, groups)
        _check_work(len(moments.names), order)
    elif naive is not None or n is not None:
        raise LowbiasError("Give either the values, or naive moments and n, but not both.")
    else:
        columns, by = columns_of(values, groups)
        _check_work(len(columns), order)
        moments = from_data(columns, by, _wholes(len(columns), order))
    notes = list(moments.notes)
    if None not in moments.sizes:
        sizes = tuple(size or 0 for size in moments.sizes)
        _check_sizes(sizes, len(moments.names), order)
        if order >= 4 and sum(sizes) < 10 * order**2:
            caveat = (
                f"With {sum(sizes):,} observations, moments of order 4 and up vary greatly from "
                "sample to sample. Unbiased means right on average, not close: an estimate of a "
                "positive quantity can even be negative."
            )
            notes.append(Remark("noisy-moments", caveat))
    return UnbiasedMoments(int(order), moments.sizes, tuple(notes), moments)


def listed(width: int, order: int) -> list[tuple[Partition, bool]]:
    """The rows of the table: each product, and whether it is one of cumulants."""
    wholes = _wholes(width, order)
    products = [(parts, False) for whole in wholes for parts in reversed(partitions(whole, 2))]
    return [*products, *(((whole,), True) for whole in wholes if sum(whole) > 3)]


def _wholes(width: int, order: int) -> list[Part]:
    return [
        tuple(row) for k in range(2, order + 1) for row in monomials.exponents(width, k).tolist()
    ]


def _most_mixed(width: int, order: int) -> Part:
    """The moment of this order that splits in the most ways."""
    return tuple((order + k) // width for k in range(width))


def _check_work(width: int, order: int) -> None:
    if math.comb(width + order, order) > limits.JOINT_MOMENTS:
        raise LowbiasError(
            f"{counted(width, 'column')} have more than {limits.JOINT_MOMENTS:,} joint moments up "
            f"to order {order}, which is the limit. Lower the order, or pass fewer columns."
        )
    check_moment(_most_mixed(width, order))


def _check_sizes(sizes: tuple[int, ...], width: int, order: int) -> None:
    if len(sizes) == 1 and sizes[0] < order:
        raise LowbiasError(
            f"Unbiased moments of order {order} need at least {order} observations, but there "
            f"are {sizes[0]}. Lower the order, or add more data."
        )
    if len(sizes) > 1:
        if len(sizes) * len(partitions(_most_mixed(width, order), 2)) ** 2 > limits.POOLED_WORK:
            raise LowbiasError(
                f"Pooling {len(sizes):,} groups at order {order} is past the work limit. "
                "Lower the order."
            )
        if max(sizes) < order:  # small groups may still suffice; this refuses if they do not
            for whole in reversed(_wholes(width, order)):
                pooled_numbers({(whole,): 1}, sizes)
