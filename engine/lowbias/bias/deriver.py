"""The formulas of an estimate that assumes nothing, in the population's moments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import factorial

from lowbias.evaluation.means.operators import apply_operators, bias_operators, correction_operators
from lowbias.evaluation.protocol import Index
from lowbias.evaluation.subject import Subject
from lowbias.formula.taylor import Taylor
from lowbias.formula.tree import Node
from lowbias.series.forms import Form
from lowbias.series.power_series import Series
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.source import symbolic_sources
from lowbias.symbolic.writing import Writer


class MomentDeriver:
    place = "the sample's moments"  # at which the formulas give the estimate

    def __init__(self, subject: Subject, order: int, moments: str, population: str | None) -> None:
        self._functional = functional = subject.to_degree(max(2 * order - 2, 1))
        self._order = order
        self._ring, self._sources = symbolic_sources(functional, moments, population)
        self._degree = functional.degree_at(order)
        expansion = Taylor(functional, self._sources, self._degree, self._ring)
        self._series = expansion(functional.body)
        self._write = Writer(self._ring)
        self._write.notice(self._series.value)
        self.sizes = [source.size for source in self._sources]
        self._corrections: dict[Form, dict[Index, Node]] = {}

    def corrections(self, form: Form) -> dict[Index, Node]:
        if form not in self._corrections:
            self._corrections[form] = self._applied(
                [correction_operators(s, self._order, self._degree, form) for s in self._sources]
            )
        return self._corrections[form]

    def bias(self) -> dict[Index, Node]:
        return self._applied([bias_operators(s, self._order, self._degree) for s in self._sources])

    def others(self) -> list[Formula]:
        return [*self.von_mises(), *self.influences()]

    def von_mises(self) -> Iterator[Formula]:
        """The von Mises terms, by degree.

        T(a^i, b^j, ...) is the derivative at i copies of a point of a, j of another of b, and
        so on, averaged over those points.
        """
        moments = {}
        for a, source in enumerate(self._sources):
            central = self._embedded(a, source.central_series(min(self._order, self._degree)))
            for k, block in central.blocks.items():
                if k:
                    moments[k, a] = central.like({k: block * self._ring.number(factorial(k))})

        def products(keys: Sequence[tuple[int, int]], operator: Series) -> Iterator[Formula]:
            for k, a in sorted(moments):
                longer = [*keys, (k, a)]
                if (not keys or (k, a) >= keys[-1]) and sum(j - 1 for j, _ in longer) < self._order:
                    wider = operator * moments[k, a]
                    if wider.blocks:
                        inside = [(self._sources[b].notation.tag or "1", j) for j, b in longer]
                        yield Formula(
                            f"T({','.join(f'{tag}^{j}' for tag, j in inside)})",
                            f"Von Mises term of degree {sum(j for j, _ in longer)}",
                            f"T({', '.join(f'{tag}^{{{j}}}' for tag, j in inside)})",
                            self._write(wider.applied_to(self._series)),
                        )
                        yield from products(longer, wider)

        formulas = products([], self._series.constant(self._ring.number(1)))
        return iter(
            sorted(formulas, key=lambda formula: (len(formula.description), formula.description))
        )

    def influences(self) -> Iterator[Formula]:
        gradient = self._series.like({1: self._series.block(1)})
        for a, source in enumerate(self._sources):
            own = gradient.blocks[1][self._functional.offsets[a] :]
            influence = self._ring.number(0)
            for slope, powers, mean in zip(
                own, source.features.exponents, source.means, strict=False
            ):
                influence += slope * (source.observed(powers) - mean)
            line = gradient.cut_at(2)
            variance = self._embedded(a, source.central_series(2)).cut_at(2).applied_to(line * line)
            tag = source.notation.tag
            name, below = (f"_{tag}", f"_{{{tag}}}") if tag else ("", "")
            description = "Influence function: the first-order effect of one observation"
            yield Formula(
                f"influence{name}", description, rf"\mathrm{{IF}}{below}", self._write(influence)
            )
            description = (
                "Variance of the influence function; over n - 1, the squared standard error"
            )
            yield Formula(f"V{name}", description, f"V{below}", self._write(variance))

    def _embedded(self, sample: int, series: Series) -> Series:
        wider = series.embedded(self._functional.span_of(sample), self._functional.size)
        return wider.cut_at(max(self._degree, 2))

    def _applied(self, operators: list[list[Series]]) -> dict[Index, Node]:
        sums = {
            index: products.sum() for index, products in apply_operators(self._series, operators)
        }
        zeros = [(i,) for i in range(self._order)] if len(self._sources) == 1 else []
        indices = sorted({*sums, *zeros}, key=lambda index: (sum(index), [-i for i in index]))
        return {index: self._write(sums.get(index, self._ring.number(0))) for index in indices}
