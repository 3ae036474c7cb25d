"""What the pages ask of fitted statistics: their kind, their cost and their model."""

from typing import Any

from lowbias.bias.coefficients import CoefficientTable, names_a_model
from lowbias.bias.fitted_models import fitted_model
from lowbias.equations.compiling import compile_system, model_in, schema_for, statistic_of
from lowbias.errors import Separated, pointing_into
from lowbias.formula.statistic import Statistic
from lowbias.tables.binding import bind
from lowbias.tables.data import Data

__all__ = [
    "CoefficientTable",
    "Separated",
    "check_names",
    "fitted_model",
    "fitted_to",
    "model_in",
    "names_a_model",
    "statistic_for",
]


def statistic_for(formula: str, data: Data) -> Statistic:
    """The compiled formula, which tells its samples and its costs. It may be a whole model."""
    with pointing_into(formula):
        if names_a_model(formula):
            return compile_system(formula, schema_for(formula, data), every=True)
        return statistic_of(formula, data)


def check_names(formula: str, data: Data) -> None:
    """Refuse a formula that names a column or a group which the data lack."""
    bind(statistic_for(formula, data), data)


def fitted_to(table: Any, formula: str, reading: dict[str, Any]) -> CoefficientTable:
    """The usual fit of the formula's first model to the table."""
    return fitted_model(formula, Data(table, **reading))
