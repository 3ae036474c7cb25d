"""`lowbias.coefficients`: all of a model's coefficients, corrected together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lowbias.arrays import Floats
from lowbias.bias.estimate import sized
from lowbias.bias.firth import firth_estimates
from lowbias.bias.terms import term_weight
from lowbias.equations.compiling import check_in_memory, compile_system, open_fit, schema_for
from lowbias.equations.system import System
from lowbias.equations.trials import with_trials
from lowbias.errors import (
    LowbiasError,
    check_choice,
    check_level,
    check_whole,
    listing,
    pointing_into,
)
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.formula import tree
from lowbias.formula.parser import parse
from lowbias.formula.ranges import natural_range
from lowbias.formula.tree import Node
from lowbias.result import Result
from lowbias.series.forms import Form, check_form
from lowbias.tables.data import Data

METHODS = ("series", "firth")
_ROWS_EACH = 20  # for each coefficient, under which the limits are said to be rough


class Workings(NamedTuple):
    system: System
    data: Data


@dataclass(frozen=True, repr=False, eq=False)
class CoefficientTable(Result):
    """A model's coefficients, whose bias is O(n^-order).

    `table` has a row a coefficient: value, plug_in, standard_error, and the limits low and high.
    Under separation, Firth's method has no plug-ins, and that column is missing values.
    """

    formula: str
    table: pd.DataFrame
    order: int
    method: str
    level: float
    sizes: tuple[int, ...]
    notes: tuple[str, ...]
    _workings: Workings


def coefficients(
    formula: str,
    table: Any,
    order: int = 2,
    *,
    level: float = 0.95,
    method: str = "series",
    form: Form = "S",
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> CoefficientTable:
    """Estimate every coefficient of a model that is typed without square brackets.

    The model may stand inside a formula, as in exp(logistic(y ~ x)) for odds ratios. `method` is
    "series" or "firth", and the other options are those of `estimate`. The limits are the value
    plus and minus Student's t times the sandwich standard error. For what must be positive they
    are taken on the log scale, about the plug-in.

    >>> fit = coefficients("ols(y ~ x)", {"x": [1, 2, 3, 4], "y": [3, 5, 8, 10]}, order=1)
    >>> fit.table["value"].round(9).to_dict()
    {'intercept': 0.5, 'x': 2.4}
    """
    data = with_trials(formula, Data(table, by, independent, counts, weights, cluster))
    check_whole("order", order, 1)
    check_form(form)
    check_level(level)
    check_choice("method", method, METHODS)
    with pointing_into(formula):
        if not names_a_model(formula):
            raise LowbiasError(
                "This formula has no model without square brackets. Type one, such as "
                "logistic(y ~ x + z), or use estimate for one number."
            )
        check_in_memory(data)
        system = compile_system(formula, schema_for(formula, data), every=True)
        first_passes = sized(system, data, 1 if method == "firth" else int(order))
        if method == "firth":
            order, (values, plug_ins, errors, notes) = 2, firth_estimates(system, first_passes)
        else:
            fit = SampleRefit(system, first_passes)
            by_order = _by_order(fit, int(order), form)
            values, plug_ins, errors = by_order[-1], by_order[0], fit.output_errors
            notes = [*fit.notes(), *_on_corrections(system.names, by_order, errors)]
    sizes = tuple(first_pass.size for first_pass in first_passes)
    freedom = sum(sizes) - (len(sizes) if system.schema.clustered else len(values))
    quantile = stdtrit(max(freedom, 1), (1 + level) / 2)
    fitted = values if method == "firth" or plug_ins is None else plug_ins
    with np.errstate(all="ignore"):
        factors = np.exp(quantile * errors / (fitted if plug_ins is None else plug_ins))
    positive = [_is_positive(system, name) for name in system.names] & (fitted > 0)
    low = np.where(positive, fitted / factors, values - quantile * errors)
    high = np.where(positive, fitted * factors, values + quantile * errors)
    columns = {"value": values, "plug_in": np.nan if plug_ins is None else plug_ins}
    columns |= {"standard_error": errors, "low": low, "high": high}
    frame = pd.DataFrame(columns, pd.Index(system.names, name="coefficient"))
    if (outside := positive & (values <= 0)).any():
        notes.append(
            f"The correction takes {listing(frame.index[outside])} below zero, outside the "
            "natural range, because the estimate is so skewed. Correct it on the log scale "
            "instead, or use Firth's method."
        )
    notes += _on_limits(sum(sizes), errors)
    return CoefficientTable(
        formula,
        frame,
        int(order),
        method,
        float(level),
        sizes,
        tuple(notes),
        Workings(system, data),
    )


def names_a_model(formula: str) -> bool:
    """Whether the formula stands for a table of coefficients, and not for one number."""
    return open_fit(parse(formula)) is not None


def _is_positive(system: System, name: str) -> bool:
    """Whether one row of the table has only positive values in any population."""
    call = open_fit(system.tree)

    def named(node: Node) -> Node:
        if isinstance(node, tree.Call) and node == call:
            return replace(node, selected=name)
        return tree.mapped(node, named)

    return natural_range(named(system.tree))[0] >= 0


def _by_order(fit: SampleRefit, order: int, form: Form) -> Floats:
    terms = np.zeros((order, len(fit.outputs[0])))
    terms[0] = fit.outputs[0]
    with np.errstate(all="ignore"):
        for index, term in fit.output_corrections(order, form):
            terms[sum(index)] += term[0] * float(term_weight(form, index, fit.sizes))
    if not np.isfinite(terms).all():
        raise LowbiasError(
            "The corrections are too large to compute. Lower the order, or rescale the data."
        )
    return terms.cumsum(axis=0)


def _on_corrections(names: Sequence[str], by_order: Floats, errors: Floats) -> Iterator[str]:
    sizes = np.abs(np.diff(by_order, axis=0))
    growing = ((sizes[1:] > sizes[:-1]) & (sizes[1:] > 0.1 * errors)).any(axis=0)
    if growing.any():
        yield (
            f"The corrections grow with the order for {listing(np.array(names)[growing])}. The "
            "series is only asymptotic, so prefer order 2."
        )
    elif len(sizes) and (large := sizes[0] > errors).any():
        yield (
            "The correction is larger than the standard error for "
            f"{listing(np.array(names)[large])}, so the sample is too small for the series to be "
            "trusted there."
        )


def _on_limits(rows: int, errors: Floats) -> Iterator[str]:
    if not errors.all():
        yield (
            "A standard error is zero, because the model fits the rows exactly. Its limits "
            "mean nothing."
        )
    elif rows < max(100, _ROWS_EACH * len(errors)):
        yield (
            f"With {rows:,} independent observations these limits may miss more often than they "
            "should. For one coefficient, put its name in square brackets and take the guarded "
            "interval."
        )
