"""The unbiased estimate of a product of moments or cumulants, as a formula."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import combinations

from lowbias import limits
from lowbias.errors import LowbiasError
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Column, Node
from lowbias.moments.coefficients import Coefficients, unbiased_coefficients
from lowbias.moments.pooled import pooled_numbers, pooled_symbols
from lowbias.series.cumulants import Combination, cumulant_in_moments, multiplied
from lowbias.series.partitions import Part, Partition
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.ring import Ring
from lowbias.symbolic.trees import NOWHERE, Symbol
from lowbias.symbolic.writing import Writer


def target_of(parts: Partition, cumulant: bool) -> Combination:
    return multiplied(*map(cumulant_in_moments, parts)) if cumulant else {parts: 1}


def name_of(parts: Partition, cumulant: bool = False, latex: bool = False) -> str:
    """The name of a product of moments or cumulants.

    >>> name_of(((3,), (2,), (2,))), name_of(((2, 1),), cumulant=True)
    ('mu_2^2 mu_3', 'kappa_2_1')
    """
    letter, factors = "kappa" if cumulant else "mu", []
    for part, count in Counter(reversed(parts)).items():
        indices = list(map(str, part))
        symbol = rf"\{letter}_{{{','.join(indices)}}}" if latex else "_".join([letter, *indices])
        factors.append(symbol + ("" if count == 1 else f"^{{{count}}}" if latex else f"^{count}"))
    return " ".join(factors)


def estimator_formula(
    parts: Partition, cumulant: bool, names: Sequence[str], sizes: Sequence[int | None]
) -> Formula:
    """The formula for the unbiased estimate of a product of moments or cumulants.

    It is in symbols for the sizes, unless the groups are too many or the order too high for that.
    """
    ring, target, several = Ring(), target_of(parts, cumulant), len(sizes) > 1
    tags = [trees.letters(k) for k in range(len(sizes))] if several else [""]
    columns = [
        [Column((j, k), name, tag or None) for k, name in enumerate(names)]
        for j, tag in enumerate(tags)
    ]
    notations = [
        Notation(SampleKey(tag or None), own, (), tag)
        for tag, own in zip(tags, columns, strict=True)
    ]
    counts = [trees.size_symbol(tag, own[0]) for tag, own in zip(tags, columns, strict=True)]
    description = "Exactly unbiased, in the naive moments m"
    coefficients: Coefficients
    if not several:
        coefficients = unbiased_coefficients(target, ring.leaf(counts[0]))
    elif sum(map(sum, parts)) <= limits.POOLED_SYMBOLIC_ORDER.get(len(sizes), 0):
        leaves = [*counts, *_elementary(counts)]
        for leaf in leaves:  # so that all are made with the same generators
            ring.leaf(leaf)
        exact = [ring.leaf(leaf) for leaf in leaves]
        coefficients = pooled_symbols(target, exact[: len(sizes)], exact[len(sizes) :], ring)
    elif None in sizes:
        raise LowbiasError(
            "With so many groups, or so high an order, the formula in symbolic sizes is past the "
            "work limit. Give the group sizes as numbers."
        )
    else:
        numbers = pooled_numbers(target, tuple(size or 0 for size in sizes))
        coefficients = {naive: ring.number(value) for naive, value in numbers.items()}
        description += ", for groups of these sizes only"

    @cache
    def naive(part: Part) -> Symbol:
        if not several:
            return notations[0].moment(part, letter="m")
        own = [notation.moment(part, letter="m") for notation in notations]
        weighted = trees.total(
            trees.product([(n, 1), (m, 1)]) for n, m in zip(counts, own, strict=True)
        )
        definition = trees.product([(weighted, 1), (trees.total(counts), -1)])
        pooled = Notation(SampleKey(), columns[0])
        return pooled.symbol("m", part, (), f"pooled moment of order {sum(part)}", definition)

    write = Writer(ring)
    terms = [
        trees.times(
            write(coefficients[key]), [(naive(p), k) for p, k in Counter(key[::-1]).items()]
        )
        for key in sorted(coefficients, reverse=True)
    ]
    label = rf"\mathrm{{M}}({name_of(parts, cumulant, latex=True)})"
    return Formula(f"M({name_of(parts, cumulant)})", description, label, trees.total(terms))


def _elementary(counts: Sequence[Node]) -> list[Symbol]:
    symbols = []
    for k in range(1, len(counts) + 1):
        definition = trees.total(trees.product((n, 1) for n in c) for c in combinations(counts, k))
        name = "N" if k == 1 else "P" if k == len(counts) else f"P_{k}"
        meaning = "total size" if k == 1 else f"products of {k} sizes"
        symbols.append(Symbol(NOWHERE, name, name, meaning, definition, k, positive=True))
    return symbols
