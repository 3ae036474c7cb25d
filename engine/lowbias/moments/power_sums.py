"""`lowbias.power_sums`: a product of power sums in both bases, and its exact bootstrap mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from lowbias.errors import LowbiasError, counted
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Column, Node
from lowbias.moments.coefficients import at_size, falling
from lowbias.moments.products import for_users, parts_of
from lowbias.moments.symmetric import to_augmented, to_power_sums
from lowbias.result import Note, Result
from lowbias.series.partitions import Part, Partition
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula, symbols_of, valued
from lowbias.symbolic.ring import Ring
from lowbias.symbolic.trees import NOWHERE, Moment, Symbol
from lowbias.symbolic.values import symbol_values
from lowbias.symbolic.writing import Writer
from lowbias.tables.bare_columns import bare_sample, columns_of


@dataclass(frozen=True, repr=False, eq=False)
class PowerSums(Result):
    """For powers a, b, ..., P is (Σ x_i^a)(Σ x_j^b)..., and A that sum over distinct i, j, ...

    `in_augmented` holds the coefficients of P in the A, and `in_power_sums` those of A in the P.
    `formulas` holds "augmented" and "bootstrap_mean", both in power sums.
    """

    in_augmented: dict[tuple[Any, ...], int]
    in_power_sums: dict[tuple[Any, ...], int]
    formulas: dict[str, Formula]
    notes: tuple[Note, ...] = ()


def power_sums(powers: Iterable[Any], values: Any = None) -> PowerSums:
    """Write a product of power sums in both bases, and give its exact bootstrap mean.

    Parameters
    ----------
    powers : list of int, or of tuples of int
        The power in each factor. For several variables, each factor has a tuple with a power for
        each variable. So [1, 2] is sum(x) sum(x^2).
    values : array or table, optional
        One column for each variable, on which the formulas are evaluated.

    Returns
    -------
    PowerSums
        The coefficients between power sums and augmented sums, which run over distinct
        observations, and the formulas.

    Examples
    --------
    >>> power_sums([1, 1], [1, 2, 6]).formulas["bootstrap_mean"].value
    95.0
    """
    parts = parts_of(powers)
    width = len(parts[0])
    data = None if values is None else columns_of(values, None)[0]
    if data is not None and len(data) != width:
        raise LowbiasError(f"These powers are for {counted(width, 'column')}. Give just so many.")
    names = list(data or (["x"] if width == 1 else [f"x{k + 1}" for k in range(width)]))
    columns = tuple(Column((k, k), name) for k, name in enumerate(names))
    ring, size = Ring(), trees.size_symbol("", columns[0])
    n, write = ring.leaf(size), Writer(ring)

    @cache
    def power_sum(part: Part) -> Symbol:
        inner, indices = trees.product(zip(columns, part, strict=True)), list(map(str, part))
        name, below, rank = "_".join(indices), ",".join(indices), sum(part)
        moment = Moment(SampleKey(), (), ((inner, 1),))
        mean = Symbol(
            NOWHERE,
            f"r_{name}",
            f"r_{{{below}}}",
            "raw moment",
            trees.call("mean", inner),
            rank,
            moment=moment,
        )
        return Symbol(
            NOWHERE,
            f"P_{name}",
            f"P_{{{below}}}",
            "power sum",
            trees.product([(size, 1), (mean, 1)]),
            rank,
        )

    def term(coefficient: Node, key: Partition) -> Node:
        return trees.times(coefficient, [(power_sum(p), k) for p, k in Counter(key[::-1]).items()])

    # Distinct draws are independent, so the bootstrap mean of an A of l parts is (n)_l P / n^l.
    mean = trees.total(
        term(write(at_size(ways * falling(len(key)), n) / n ** len(key)), key)
        for key, ways in to_augmented(parts).items()
    )
    augmented = trees.total(term(trees.number(c), key) for key, c in to_power_sums(parts).items())
    formulas = [
        Formula(
            "bootstrap_mean",
            "Mean of the product over all resamples",
            r"\operatorname{E}^{*}P",
            mean,
        ),
        Formula("augmented", "The same sum over distinct observations only", "A", augmented),
    ]
    notes = []
    if data is not None:
        sample = bare_sample(data)
        stretches = [(stretch.size, stretch.dropped) for stretch in sample.stretches()]
        if not any(kept for kept, _ in stretches):
            raise LowbiasError("There are no complete rows. Give at least one.")
        if dropped := sum(lost for _, lost in stretches):
            notes.append(
                Note("missing-values", f"Dropped {counted(dropped, 'row')} with a missing value.")
            )
        known = symbol_values(symbols_of(formulas), [sample])
        formulas = [valued(formula, known) for formula in formulas]
    named = {formula.name: formula for formula in formulas}
    return PowerSums(
        for_users(to_augmented(parts)), for_users(to_power_sums(parts)), named, tuple(notes)
    )
