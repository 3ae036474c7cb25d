"""What a derivation is about: a formula, its free parameters, and perhaps data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lowbias.errors import listing, pointing_into
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.formula.functional import Functional, compile_formula
from lowbias.formula.parameters import Given, Parameters, find_parameters
from lowbias.formula.parser import parse
from lowbias.formula.schema import PAIRED, Schema
from lowbias.sources.notes import on_data
from lowbias.symbolic.formula import Formula, symbols_of, valued
from lowbias.symbolic.values import Values, symbol_values
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.samples import Sample
from lowbias.tables.table import is_table, spelled


@dataclass(frozen=True)
class Subject:
    """A formula and its free parameters. It holds no data, so it can be a job's key."""

    formula: str
    schema: Schema = PAIRED
    parameters: Parameters = ()

    @staticmethod
    def of(formula: str, data: Data, parameters: Given = None) -> Subject:
        """The formula, with those of its names as parameters that are given or are no columns."""
        columns = data.table().names if is_table(data.source) else None
        if columns is not None:  # the formula may spell them in another letter case
            named = [column.name for column in parse(formula).columns()]
            columns = [*columns, *(name for name in named if spelled(name, columns) != name)]
        # Where e could be a parameter it is one, and a name that is given stays as it is.
        kept = {"e", *(data.schema.claimed or ()), *map(str.casefold, _names(parameters))}
        root = Schema(claimed=frozenset(kept)).resolved(parse(formula))
        return Subject(formula, data.schema, find_parameters(root, parameters, columns))

    @property
    def functional(self) -> Functional:
        return compile_formula(self.formula, self.schema, False, self.parameters)

    def samples(self, data: Data) -> list[Sample]:
        with pointing_into(self.formula):
            return bind(self.functional, data)

    def with_values(
        self, formulas: Iterable[Formula], data: Data
    ) -> tuple[list[Formula], Values, list[str]]:
        """The formulas with their values on the table, the symbols' values, and notes."""
        formulas = list(formulas)
        if data.source is None:
            return formulas, {}, []
        samples = self.samples(data)
        if unset := [name for name, value in self.parameters if value is None]:
            return formulas, {}, [f"Give a value to {listing(unset)} to see values on the data."]
        evaluation = self.evaluate(data)
        with pointing_into(self.formula):
            values = symbol_values(symbols_of(formulas), samples)
        notes = list(on_data(self.functional, evaluation.first_passes))
        return [valued(formula, values) for formula in formulas], values, notes

    def evaluate(self, data: Data) -> SampleEvaluation:
        """The statistic on the data. Every parameter must have a value."""
        with pointing_into(self.formula):
            return evaluate_table(self.functional, data)


def _names(parameters: Given) -> list[str]:
    return (
        [str(name) for name in parameters] if isinstance(parameters, Mapping | list | tuple) else []
    )
