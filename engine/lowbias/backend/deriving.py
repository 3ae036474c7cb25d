"""Formulas, derived in a worker and given their values on the page."""

from typing import Any

from lowbias.bias.derive import derive_symbols, highest_derived_order, with_values
from lowbias.bias.divisors import spreadsheet_value
from lowbias.equations.compiling import schema_for
from lowbias.evaluation.subject import Subject
from lowbias.formula.functional import Functional
from lowbias.moments.formulas import estimator_formula, name_of
from lowbias.moments.unbiased import listed
from lowbias.series.forms import Form
from lowbias.symbolic.formula import with_value
from lowbias.symbolic.on_demand import Derivable, derivation_of, with_values_of
from lowbias.symbolic.source import POPULATIONS
from lowbias.symbolic.trees import letters
from lowbias.symbolic.values import Values
from lowbias.tables.data import Data

__all__ = [
    "POPULATIONS",
    "Derivable",
    "Subject",
    "Values",
    "derivation_of",
    "derive_symbols",
    "estimator_call",
    "estimator_formula",
    "letters",
    "listed",
    "name_of",
    "spreadsheet_value",
    "with_value",
    "with_values",
    "with_values_of",
]


def estimator_call(
    formula: str, data: Data, order: int, form: Form, assume: str | None = None
) -> tuple[Any, ...] | None:
    """The call that derives the estimator alone, or None if it would be too long to show.

    It is `derive_symbols`, the subject, the order, the form, and the moments that read best.
    """
    subject = Subject(formula, schema_for(formula, data))
    if assume is None and not isinstance(subject.statistic, Functional):
        return None
    if order > highest_derived_order(subject, order, assume):
        return None
    spread = assume is None and any(
        need.kind == "spread" for need in subject.functional.requirements
    )
    return (
        derive_symbols,
        subject,
        order,
        form,
        "standardized" if spread else "central",
        None,
        True,
        assume,
    )
