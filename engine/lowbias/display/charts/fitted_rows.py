"""The rows that a model was fitted to, for drawing it over them."""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.system import System
from lowbias.formula import tree
from lowbias.formula.statistic import Variable
from lowbias.formula.tree import Node
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.expressions import evaluate
from lowbias.tables.rows import Rows
from lowbias.tables.table import as_label


class FittedRows:
    """The complete rows of a model's first sample that meet its condition.

    Their `weights` are their counts times their sampling weights.
    """

    def __init__(self, system: System, data: Data, condition: Node | None) -> None:
        self._system, self._sample = system, bind(system, data)[0]
        stretches = list(self._sample.stretches())
        rows = Rows.of_stretches(stretches)
        weights = [np.ones(s.size) if (own := s.weights()) is None else own for s in stretches]
        inside = rows.measure(Variable(() if condition is None else (condition,), None))[0]
        self._used = np.flatnonzero(np.concatenate(weights) * inside > 0)
        self.values = rows.picked(self._used).values
        self.weights: Floats = np.concatenate(weights)[self._used]

    def evaluated(self, node: Node) -> Floats:
        """The value of a function of the row, in each row."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(evaluate(node, self.values), len(self.weights))

    def measured(self, node: Node) -> tuple[str, Floats]:
        """A name for a function of the row, and its value in each row."""
        values = self.evaluated(node)
        if isinstance(node, tree.Column):
            return self._sample.columns[node.name].name, values
        return self._system.text(node.span), values

    def cell(self, column: tree.Column, place: int) -> str:
        """What the table shows in a column, in the row at this place among these."""
        row = self._sample.row_numbers()[self._used[place]] - 1
        return as_label(self._sample.columns[column.name].cell(row))
