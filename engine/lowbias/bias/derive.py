"""`lowbias.derive`: the formulas behind an estimate, from the code that computes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.assumed.statistic import Assumed, assumed_statistic
from lowbias.bias import work
from lowbias.bias.deriver import MomentDeriver
from lowbias.bias.family_deriver import FamilyDeriver, fitted_symbols
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.evaluate import check_in_memory_for_family
from lowbias.evaluation.family.fit import AssumedFit
from lowbias.evaluation.protocol import AtSample, Index
from lowbias.evaluation.subject import Subject, on_unset_parameters
from lowbias.formula.parameters import Given
from lowbias.formula.tree import Node
from lowbias.result import Result, workings
from lowbias.series.forms import Form, check_form
from lowbias.sources.first_pass import run_first_passes
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula, symbols_of, valued
from lowbias.symbolic.source import ONLY_INDEPENDENT
from lowbias.symbolic.trees import Symbol
from lowbias.symbolic.values import Values, with_definitions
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
    assume: str | None = None,
    parameters: Given = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Derivation:
    """Derive the formulas behind `estimate`, with their values on the table if there is one.

    Parameters
    ----------
    formula : str
        The statistic, such as "sd(x)".
    table : DataFrame, mapping of arrays, or array, optional
        The data. Without them the result holds formulas only.
    order : int, default 2
        The order of the estimator, whose bias is O(n^-order).
    form : {"S", "T"}
        Form "S" divides correction i by (n-1)...(n-i), and form "T" by n^i.
    moments : {"central", "standardized", "cumulants"}
        The kind of moment in which the formulas are written.
    population : {"normal", "exponential", "gamma"}, optional
        Write the moments in this distribution's parameters. This only rewrites the estimator that
        assumes nothing.
    assume : str, optional
        Derive the other estimator, that of `estimate` under this family, in the family's
        parameters.
    parameters : list or mapping, optional
        The names in the formula that are no columns, or a mapping from them to their values. Most
        are recognized without it.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`. Clusters, strata, a finite population and time
        order are refused, since this takes independent rows.

    Returns
    -------
    Derivation
        The estimator, its corrections, the coefficients of the bias, the von Mises terms and the
        influence function.

    References
    ----------
    Withers, C. S. and Nadarajah, S. (2012). Nonparametric estimates of low bias.

    Examples
    --------
    >>> derive("mean(x)^2").terms
    [mu_1**2, -mu_2]
    """
    data = Data(
        table, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    data.check_independent("A formula for the estimate")
    check_whole("order", order, 1)
    check_form(form)
    if assume is None:
        subject = Subject.of(formula, data, parameters)
        if table is not None:
            subject.samples(data)  # refuse a wrong table before the long work
        result = derive_symbols(subject, int(order), form, moments, population)
        return with_values(result, subject, data)
    if population is not None:
        raise LowbiasError(
            "An assumed family has its own estimator, and population rewrites the other. Give one "
            "of them."
        )
    subject = Subject.named(formula, data, parameters)
    result = derive_symbols(subject, int(order), form, assume=assume)
    return result if table is None else _at_fit(result, _assumed(subject, assume), subject, data)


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
    assume: str | None = None,
) -> Derivation:
    """The formulas without their values."""
    if (own := subject.statistic) and any(
        own.schema.dependence or features.clustered for features in own.samples
    ):
        raise LowbiasError(ONLY_INDEPENDENT)
    if order > (highest := highest_derived_order(subject, order, assume)):
        raise LowbiasError(
            f"Order {order} is past the work limit for formulas. The highest for this statistic "
            f"is {highest}."
        )
    with pointing_into(subject.formula):
        deriver = (
            MomentDeriver(subject, order, moments, population)
            if assume is None
            else FamilyDeriver(_assumed(subject, assume), order)
        )
    corrections = deriver.corrections(form)
    parts = _divided(corrections, deriver.sizes, order, form)
    estimator = trees.total(part for same_order in parts for part in same_order)
    description = (
        f"The estimate of order {order}{', in form T,' * (form == 'T')} at {deriver.place}"
    )
    formulas = [Formula("estimator", description, rf"\hat T_{{{order}}}", estimator)]
    if not estimator_only:
        formulas += [*_coefficients(deriver), *deriver.others()]
    if len(deriver.sizes) == 1:
        terms = [corrections.get((i,), trees.number(0)) for i in range(order)]
    else:
        terms = [trees.total(same_order) for same_order in parts]
    named = {formula.name: formula for formula in formulas}
    return Derivation(subject.formula, order, form, named, _workings=Workings(tuple(terms)))


def highest_derived_order(subject: Subject, wanted: int, assume: str | None) -> int:
    if assume is None:
        return work.highest_symbolic_order(subject, wanted)
    assumed, orders = _assumed(subject, assume), range(1, limits.SYMBOLIC_ORDER + 1)
    return max(k for k in orders if assumed.affords(k, 0, limits.ASSUMED_PRECISE_WORK))


def _assumed(subject: Subject, family: str) -> Assumed:
    return assumed_statistic(subject.formula, subject.schema, family, subject.parameters)


def _at_fit(result: Derivation, assumed: Assumed, subject: Subject, data: Data) -> Derivation:
    """The derivation, with its formulas' values at the family's fit to the data."""
    if unset := [name for name, value in subject.parameters if value is None]:
        return replace(result, notes=(on_unset_parameters(unset),))
    with pointing_into(subject.formula), np.errstate(all="ignore"):
        check_in_memory_for_family(data)
        fit = AssumedFit(assumed, run_first_passes(assumed, data))
        notes = tuple(fit.notes())
    values = with_definitions(symbols_of(result.formulas.values()), fitted_symbols(fit))
    formulas = {name: valued(formula, values) for name, formula in result.formulas.items()}
    return replace(
        result, formulas=formulas, notes=notes, _workings=Workings(workings(result).terms, values)
    )


def _divided(
    terms: dict[Index, Node], sizes: Sequence[Symbol], order: int, form: Form
) -> list[list[Node]]:
    """The estimator's corrections, listed by order, with the plug-in first.

    A sample of size n with the index i divides its term by (n - 1)...(n - i) in form S, and by n^i
    in form T.
    """
    parts: list[list[Node]] = [[] for _ in range(order)]
    for index, term in terms.items():
        divisors: list[tuple[Node, int]] = []
        for size, i in zip(sizes, index, strict=True):
            falling = [trees.total([size, trees.number(-j - 1)]) for j in range(i)]
            divisors += [(f, -1) for f in falling] if form == "S" else [(size, -i)]
        parts[sum(index)].append(trees.times(term, divisors) if any(index) else term)
    return parts


def _coefficients(deriver: MomentDeriver | FamilyDeriver) -> Iterator[Formula]:
    bias = deriver.bias()
    for letter, terms in (
        ("S", deriver.corrections("S")),
        ("T", deriver.corrections("T")),
        ("C", bias),
    ):
        for index, term in terms.items():
            over = " ".join(
                "".join(f"({size.name} - {j + 1})" for j in range(i))
                if letter == "S"
                else size.name + (f"^{i}" if i > 1 else "")
                for size, i in zip(deriver.sizes, index, strict=True)
                if i
            )
            role = "Bias of the plug-in" if letter == "C" else f"Correction in form {letter}"
            yield Formula(
                "_".join([letter, *map(str, index)]),
                f"{role}: the term over {over}" if over else "The statistic itself",
                f"{letter}_{{{','.join(map(str, index))}}}",
                term,
            )
