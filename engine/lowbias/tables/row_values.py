"""An expression in each row of a whole table, for what must be known before it is bound."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.errors import LowbiasError
from lowbias.formula import checks
from lowbias.formula.atoms import SampleKey
from lowbias.formula.statistic import Features, Variable
from lowbias.formula.tree import Node, Unknown
from lowbias.tables.data import Data
from lowbias.tables.design_columns import DesignColumns
from lowbias.tables.samples import Sample
from lowbias.tables.table import Table, TableColumn, check_lengths, is_table


def has_rows_in_memory(data: Data) -> bool:
    """Whether the source is a table in memory, and not pieces, one array or distributions."""
    source = data.source
    names_distributions = isinstance(source, Mapping) and any(
        isinstance(source[key], str) or not hasattr(source[key], "__len__") for key in source
    )
    return data.pieces is None and is_table(source) and not names_distributions


def values_in_table(node: Node, table: Table, rows: Mask | None = None) -> Floats:
    """The node's value in each row, with NaN where one of its cells is missing.

    With `rows`, it is NaN in all others too. A row in which it is undefined is refused.
    """
    unknown = any(isinstance(part, Unknown) for part in node.walk())
    if unknown or checks.has_average(node) or not node.columns():
        raise LowbiasError(
            "This must be a column, or a function of the columns in one row.", node.span
        )
    checks.check(node, inside_average=True)
    columns = {each.name: table.column(each.name, each.span) for each in node.columns()}
    check_lengths(list(columns.values()))
    values = np.full(len(next(iter(columns.values()))), np.nan)
    design = DesignColumns(counts=None if rows is None else TableColumn("counts", rows))
    features = Features(SampleKey(), tuple(node.columns()), (), ())
    for stretch in Sample(features, columns, None, None, design).stretches():
        values[stretch.row_numbers() - 1] = stretch.measure(Variable((), node))[0]
    return values
