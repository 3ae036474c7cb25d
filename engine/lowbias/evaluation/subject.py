"""What a derivation is about: a formula, its free parameters, and perhaps data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lowbias.errors import listing, pointing_into
from lowbias.evaluation.at_sample import Fit, fit_table
from lowbias.formula.functional import Functional, compile_formula
from lowbias.formula.parameters import Given, Parameters, find_parameters
from lowbias.formula.parser import parse
from lowbias.sources.notes import on_data
from lowbias.symbolic.formula import Formula, symbols_of, valued
from lowbias.symbolic.values import Values, symbol_values
from lowbias.tables.binding import bind
from lowbias.tables.samples import Sample
from lowbias.tables.table import Table, is_table, spelled


@dataclass(frozen=True)
class Subject:
    """It holds no data, so it can go to another process and serve as a key."""

    formula: str
    independent: bool = False
    parameters: Parameters = ()

    @staticmethod
    def of(formula: str, table: Any, independent: bool, parameters: Given) -> Subject:
        columns = Table(table).names if is_table(table) else None
        if columns is not None:  # the formula may spell them in another letter case
            named = [column.name for column in parse(formula).columns()]
            columns = [*columns, *(name for name in named if spelled(name, columns) != name)]
        found = find_parameters(parse(formula), parameters, columns)
        return Subject(formula, bool(independent), found)

    @property
    def functional(self) -> Functional:
        return compile_formula(self.formula, self.independent, False, self.parameters)

    def samples(self, table: Any, by: str | None) -> list[Sample]:
        with pointing_into(self.formula):
            return bind(self.functional, table, by)

    def evaluate(
        self, formulas: Iterable[Formula], table: Any, by: str | None
    ) -> tuple[list[Formula], Values, list[str]]:
        """The formulas with their values on the table, the symbols' values, and notes."""
        formulas = list(formulas)
        if table is None:
            return formulas, {}, []
        samples = self.samples(table, by)
        if unset := [name for name, value in self.parameters if value is None]:
            return formulas, {}, [f"Give a value to {listing(unset)} to see values on the data."]
        fit = self.fit(table, by)
        with pointing_into(self.formula):
            values = symbol_values(symbols_of(formulas), samples)
        notes = list(on_data(self.functional, fit.surveys))
        return [valued(formula, values) for formula in formulas], values, notes

    def fit(self, table: Any, by: str | None) -> Fit:
        """Every parameter must have a value."""
        with pointing_into(self.formula):
            return fit_table(self.functional, table, by)
