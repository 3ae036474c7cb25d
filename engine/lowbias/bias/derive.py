"""`lowbias.derive`: the formulas behind an estimate, from the code that computes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import factorial
from typing import Any

from lowbias.bias import work
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.means.operators import apply_operators, bias_operators, correction_operators
from lowbias.evaluation.protocol import AtSample, Index
from lowbias.evaluation.subject import Subject
from lowbias.formula.parameters import Given
from lowbias.formula.taylor import Taylor
from lowbias.formula.tree import Node
from lowbias.result import Result, workings
from lowbias.series.forms import Form, check_form
from lowbias.series.power_series import Series
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.source import symbolic_sources
from lowbias.symbolic.values import Values
from lowbias.symbolic.writing import Writer
from lowbias.tables.data import Data


@dataclass(frozen=True)
class Workings:
    terms: tuple[Node, ...] = ()
    values: Values = field(default_factory=dict)  # of the symbols, on the data
    evaluate: Callable[[], AtSample] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Derivation(Result):
    """The formulas behind an estimate.

    `formulas` holds, by name: the estimator; the corrections S_i and T_i; the bias coefficients
    C_r; the von Mises terms, such as "T(1^2,1^3)"; the influence function, and its variance V.
    """

    formula: str
    order: int
    form: Form
    formulas: dict[str, Formula]
    notes: tuple[str, ...] = ()
    _workings: Workings = field(default_factory=Workings)

    @cached_property
    def terms(self) -> list[Any]:
        """S_0, S_1, ... (or the T_i, in form T) as SymPy expressions.

        With several samples, each term includes its divisors, and the estimator is their sum.
        """
        from lowbias.symbolic.to_sympy import to_sympy  # slow to import

        return [to_sympy(term) for term in self._workings.terms]


def derive(
    formula: str,
    table: Any = None,
    order: int = 2,
    *,
    form: Form = "S",
    moments: str = "central",
    population: str | None = None,
    parameters: Given = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> Derivation:
    """The formulas behind `estimate`, with their values on the table if there is one.

    They are written in "central" or "standardized" moments or in "cumulants", or in the parameters
    of the population "normal", "exponential" or "gamma". `parameters` lists the names that are no
    columns, or maps them to values; most are recognized without it.

    >>> derive("mean(x)^2").terms
    [mu_1**2, -mu_2]
    """
    data = Data(table, by, independent, counts, weights, cluster).expanded()
    subject = Subject.of(formula, data, parameters)
    if table is not None:
        subject.samples(data)  # refuse a wrong table before the long work
    check_whole("order", order, 1)
    check_form(form)
    result = derive_symbols(subject, int(order), form, moments, population)
    return with_values(result, subject, data)


def with_values(result: Derivation, subject: Subject, data: Data) -> Derivation:
    """The derivation, with its formulas' values on the data."""
    formulas, values, notes = subject.with_values(result.formulas.values(), data)
    return replace(
        result,
        formulas={f.name: f for f in formulas},
        notes=tuple(notes),
        _workings=Workings(workings(result).terms, values, partial(subject.evaluate, data)),
    )


def derive_symbols(
    subject: Subject,
    order: int,
    form: Form = "S",
    moments: str = "central",
    population: str | None = None,
    estimator_only: bool = False,
) -> Derivation:
    if order > (highest := work.highest_symbolic_order(subject, order)):
        raise LowbiasError(
            f"Order {order} is past the work limit for formulas. The highest for this statistic "
            f"is {highest}."
        )
    with pointing_into(subject.formula):
        deriver = _Deriver(subject, order, moments, population)
    parts = deriver.divided(deriver.corrections(form), form)
    estimator = trees.total(part for same_order in parts for part in same_order)
    description = f"The estimate of order {order}, in form {form}, at the sample's moments"
    formulas = [Formula("estimator", description, rf"\hat T_{{{order}}}", estimator)]
    if not estimator_only:
        formulas += [*deriver.coefficients(), *deriver.von_mises(), *deriver.influences()]
    if len(subject.statistic.samples) == 1:
        terms = [deriver.corrections(form).get((i,), trees.number(0)) for i in range(order)]
    else:
        terms = [trees.total(same_order) for same_order in parts]
    named = {formula.name: formula for formula in formulas}
    return Derivation(subject.formula, order, form, named, _workings=Workings(tuple(terms)))


class _Deriver:
    def __init__(self, subject: Subject, order: int, moments: str, population: str | None) -> None:
        self._functional = functional = subject.to_degree(max(2 * order - 2, 1))
        self._order = order
        self._ring, self._sources = symbolic_sources(functional, moments, population)
        self._degree = functional.degree_at(order)
        expansion = Taylor(functional, self._sources, self._degree, self._ring)
        self._series = expansion(functional.body)
        self._write = Writer(self._ring)
        self._write.notice(self._series.value)
        self._corrections: dict[Form, dict[Index, Node]] = {}

    def corrections(self, form: Form) -> dict[Index, Node]:
        if form not in self._corrections:
            self._corrections[form] = self._applied(
                [correction_operators(s, self._order, self._degree, form) for s in self._sources]
            )
        return self._corrections[form]

    def divided(self, terms: dict[Index, Node], form: Form) -> list[list[Node]]:
        """By order, each term over its divisors."""
        parts: list[list[Node]] = [[] for _ in range(self._order)]
        for index, term in terms.items():
            divisors: list[tuple[Node, int]] = []
            for source, i in zip(self._sources, index, strict=True):
                falling = [trees.total([source.size, trees.number(-j - 1)]) for j in range(i)]
                divisors += [(f, -1) for f in falling] if form == "S" else [(source.size, -i)]
            parts[sum(index)].append(trees.times(term, divisors) if any(index) else term)
        return parts

    def coefficients(self) -> Iterator[Formula]:
        bias = self._applied([bias_operators(s, self._order, self._degree) for s in self._sources])
        for letter, terms in (
            ("S", self.corrections("S")),
            ("T", self.corrections("T")),
            ("C", bias),
        ):
            for index, term in terms.items():
                over = " ".join(
                    "".join(f"({s.size.name} - {j + 1})" for j in range(i))
                    if letter == "S"
                    else s.size.name + (f"^{i}" if i > 1 else "")
                    for s, i in zip(self._sources, index, strict=True)
                    if i
                )
                role = "Bias of the plug-in" if letter == "C" else f"Correction in form {letter}"
                yield Formula(
                    "_".join([letter, *map(str, index)]),
                    f"{role}: the term over {over}" if over else "The statistic itself",
                    f"{letter}_{{{','.join(map(str, index))}}}",
                    term,
                )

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
