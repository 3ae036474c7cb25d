"""The formulas of an estimate under an assumed family, in the family's parameters."""

from __future__ import annotations

from collections.abc import Iterator

from lowbias.assumed.statistic import Assumed, FamilySeries
from lowbias.evaluation.family.corrections import bias_terms, corrections, variances
from lowbias.evaluation.family.fit import AssumedFit
from lowbias.evaluation.protocol import Index
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import PRECISE
from lowbias.series.forms import Form
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.source import ring_for
from lowbias.symbolic.trees import Symbol
from lowbias.symbolic.values import Values
from lowbias.symbolic.writing import Writer


class FamilyDeriver:
    place = "the maximum-likelihood fit"  # at which the formulas give the estimate

    def __init__(self, assumed: Assumed, order: int) -> None:
        self.sizes, parameters = zip(*_symbols(assumed), strict=True)
        taken = [symbol.name for own in parameters for symbol in own]
        self._order, self._ring = order, ring_for(assumed.functional, taken)
        fits = [list(map(self._ring.leaf, own)) for own in parameters]
        self._series = FamilySeries(assumed, fits, max(2 * order - 2, 1), self._ring)
        value = self._series.statistic.value
        self._write = Writer(self._ring)
        self._write.notice(value)

    def corrections(self, form: Form) -> dict[Index, Node]:
        terms = corrections(self._series, self._order, form)
        return {index: self._write(term) for index, term in terms.items()}

    def bias(self) -> dict[Index, Node]:
        terms, zero = bias_terms(self._series, self._order), self._ring.number(0)
        indices = corrections(self._series, self._order, "T")
        return {index: self._write(terms.get(index, zero)) for index in indices}

    def others(self) -> list[Formula]:
        description = "First-order variance times n; over n - 1, the squared standard error"
        pairs = zip(self.sizes, variances(self._series, self._series.statistic), strict=True)
        return [
            Formula(f"V{n.name[1:]}", description, f"V{n.latex[1:]}", self._write(v))
            for n, v in pairs
        ]


def fitted_symbols(fit: AssumedFit) -> Values:
    """The value of each size and parameter."""
    values: Values = {}
    for (n, parameters), size, member in zip(
        _symbols(fit.statistic), fit.sizes, fit.members, strict=True
    ):
        pairs = zip([n, *parameters], [size, *member.fitted], strict=True)
        values |= {symbol.name: PRECISE.number(float(value)) for symbol, value in pairs}
    return values


def _symbols(assumed: Assumed) -> Iterator[tuple[Symbol, list[Symbol]]]:
    """Each sample's size and parameters."""
    samples = assumed.functional.samples
    for k, features in enumerate(samples):
        tag = trees.letters(k) if len(samples) > 1 else ""
        notation = Notation(features.key, features.columns, tag=tag)
        yield trees.size_symbol(tag, features.columns[0]), assumed.family.symbols(notation)
