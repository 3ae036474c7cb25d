"""What a derivation is about: a formula, its free parameters, and perhaps data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from lowbias import limits
from lowbias.equations.compiling import check_in_memory, compile_statistic, schema_for
from lowbias.equations.system import System
from lowbias.equations.trials import with_trials
from lowbias.errors import listing, pointing_into
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.evaluation.protocol import AtSample
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.formula.functional import Functional, compile_formula
from lowbias.formula.lags import LaggedName
from lowbias.formula.parameters import Given, Parameters, find_parameters
from lowbias.formula.parser import parse
from lowbias.formula.schema import PAIRED, Schema
from lowbias.formula.statistic import Statistic
from lowbias.result import Note
from lowbias.symbolic.formula import Formula, symbols_of, valued
from lowbias.symbolic.values import Values, symbol_values
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.samples import Sample
from lowbias.tables.table import is_table, spelled


@dataclass(frozen=True)
class Subject:
    """A formula and its free parameters. It holds no rows, so it can be a job's key."""

    formula: str
    schema: Schema = PAIRED
    parameters: Parameters = ()
    solution: tuple[float, ...] = ()  # of a fitted statistic, on the data

    @staticmethod
    def named(formula: str, data: Data, parameters: Given = None) -> Subject:
        """Return the formula with its parameters: the names that are given, or are no columns."""
        data = with_trials(formula, data)
        columns = data.table().names if is_table(data.source) else None
        if columns is not None:  # the formula may spell them in another letter case
            named = [column.name for column in parse(formula).columns()]
            columns = [
                *columns,
                *(
                    name
                    for name in named
                    if spelled(name, columns) != name or isinstance(name, LaggedName)
                ),
            ]
        # Where e could be a parameter it is one, and a name that is given stays as it is.
        kept = {"e", *(data.schema.claimed or ()), *map(str.casefold, _names(parameters))}
        root = Schema(claimed=frozenset(kept)).resolved(parse(formula))
        with pointing_into(formula):
            return Subject(
                formula, schema_for(formula, data), find_parameters(root, parameters, columns)
            )

    @staticmethod
    def of(formula: str, data: Data, parameters: Given = None) -> Subject:
        """The `named` formula, with its solution on the data if it is a fitted statistic."""
        subject = Subject.named(formula, data, parameters)
        solvable = data.source is not None and None not in dict(subject.parameters).values()
        if solvable and isinstance(subject.statistic, System):
            check_in_memory(data)
            evaluation = subject.evaluate(data)
            assert isinstance(evaluation, SampleRefit)
            return replace(subject, solution=evaluation.plain_solution())
        return subject

    @property
    def statistic(self) -> Statistic:
        return compile_statistic(self.formula, self.schema, False, self.parameters)

    @property
    def highest_degree(self) -> float:
        """The highest degree of symbolic series that is affordable with so many unknowns."""
        system = self.statistic
        return limits.DERIVED_DEGREE.get(system.size, 2) if isinstance(system, System) else math.inf

    def to_degree(self, degree: int) -> Functional:
        """A function of means whose series agrees with the statistic's up to the degree."""
        if not isinstance(system := self.statistic, System):
            return self.functional
        from lowbias.equations.local import localized  # SymPy is slow to import

        with pointing_into(self.formula):
            return localized(system, degree, self.solution)

    @property
    def functional(self) -> Functional:
        return compile_formula(self.formula, self.schema, False, self.parameters)

    def samples(self, data: Data) -> list[Sample]:
        with pointing_into(self.formula):
            return bind(self.statistic, with_trials(self.formula, data))

    def with_values(
        self, formulas: Iterable[Formula], data: Data
    ) -> tuple[list[Formula], Values, list[str]]:
        """The formulas with their values on the table, the symbols' values, and notes."""
        formulas = list(formulas)
        if data.source is None:
            return formulas, {}, []
        samples = self.samples(data)
        if unset := [name for name, value in self.parameters if value is None]:
            return formulas, {}, [on_unset_parameters(unset)]
        evaluation = self.evaluate(data)
        with pointing_into(self.formula):
            values = symbol_values(symbols_of(formulas), samples)
        notes = list(evaluation.notes())
        return [valued(formula, values) for formula in formulas], values, notes

    def evaluate(self, data: Data) -> AtSample:
        """The statistic on the data. Every parameter must have a value."""
        with pointing_into(self.formula):
            return evaluate_table(self.statistic, with_trials(self.formula, data))


def on_unset_parameters(names: list[str]) -> Note:
    """The note on formulas that have no values, because these parameters have none."""
    return Note("unset-parameters", f"Give a value to {listing(names)} to see values on the data.")


def _names(parameters: Given) -> list[str]:
    return (
        [str(name) for name in parameters] if isinstance(parameters, Mapping | list | tuple) else []
    )
