"""The columns of a stratified design: the strata, and the sizes of their populations."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Indices
from lowbias.errors import LowbiasError, counted, listing, quoted
from lowbias.tables.design import Stratified
from lowbias.tables.table import TableColumn, as_label


class Strata(NamedTuple):
    """The strata of a whole table. Each array has an entry for each of them."""

    labels: tuple[str, ...]
    units: Indices  # in the table
    population_sizes: Floats  # infinite if none are given


def size_for_each_row(given: Any, strata: TableColumn | None, rows: int) -> Any:
    """One number, or a mapping from the strata's labels, as a value for each row."""
    if isinstance(given, Real) and not isinstance(given, bool):
        return np.full(rows, float(given))
    if isinstance(given, pd.Series) and len(given) != rows:  # it is by stratum
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return given
    if strata is None:
        raise LowbiasError(
            "These population sizes are by stratum. Name the strata, or give one number."
        )
    sizes = {as_label(label): size for label, size in given.items()}
    if lacking := [label for label in strata.labels() if label not in sizes]:
        raise LowbiasError(f"There is no population size for {listing(lacking)}. Add it.")
    return pd.Series(strata.texts(slice(None))).map(sizes)


def strata_of(
    column: TableColumn | None, codes: Indices, clusters: Indices | None, sizes: TableColumn | None
) -> Strata:
    """The strata, given each row's stratum and cluster as a number from 0, or -1 if it has none."""
    count = int(codes.max(initial=-1)) + 1
    known = slice(None) if codes.min(initial=0) >= 0 else np.flatnonzero(codes >= 0)
    rows = np.empty(count, np.intp)  # one of each stratum
    rows[codes[known]] = np.arange(len(codes))[known]
    labels = ("",) if column is None else tuple(as_label(column.cell(row)) for row in rows.tolist())
    of_units = codes[known]
    if clusters is not None:
        of_units = np.empty(clusters.max(initial=-1) + 1, np.intp)
        of_units[clusters[clusters >= 0]] = codes[clusters >= 0]
    units = np.bincount(of_units, minlength=count)
    if sizes is None:
        return Strata(labels, units, np.full(count, np.inf))
    values = sizes.numbers(slice(None))
    if (wrong := (codes >= 0) & ~np.isfinite(values)).any():
        row = int(wrong.argmax())
        raise LowbiasError(
            f"A population size must be a finite number, but {quoted(sizes.name)} has none in row "
            f"{row + 1:,}. Give it the size of that row's stratum."
        )
    if (wrong := (codes >= 0) & (values != values[rows][codes])).any():
        row = int(wrong.argmax())
        raise LowbiasError(
            f"A population size must be one number for all the rows of a stratum, but "
            f"{quoted(sizes.name)} has {quoted(sizes.cell(row))} in row {row + 1:,} and "
            f"{quoted(sizes.cell(rows[codes[row]]))} in row {rows[codes[row]] + 1:,}. Correct it."
        )
    if (small := values[rows] < units).any():
        h, unit = int(small.argmax()), "row" if clusters is None else "cluster"
        raise LowbiasError(
            f"{_named(labels[h])} has {counted(units[h], unit)}, "
            f"but its population's size is given as {values[rows[h]]:g}. Give the number of such "
            "units in the population, and not a share."
        )
    return Strata(labels, units, values[rows])


def stratified_design(strata: Strata, codes: Indices, clustered: bool) -> Stratified:
    """The design of a sample whose units lie in these strata of the table."""
    sizes = np.bincount(codes, minlength=len(strata.labels))
    present = np.flatnonzero(sizes)
    if len(present) < len(sizes):
        codes = (np.cumsum(sizes > 0) - 1)[codes]
    sizes, labels = sizes[present], tuple(strata.labels[h] for h in present)
    fractions = sizes / strata.population_sizes[present]
    design = Stratified(
        len(codes),
        clustered,
        codes=codes,
        sizes=sizes,
        shares=sizes / len(codes),
        fractions=fractions,
        labels=labels,
    )
    if len(lonely := np.flatnonzero((sizes == 1) & (fractions < 1))):
        others = (
            f" So {'does' if len(lonely) == 2 else 'do'} {listing(labels[h] for h in lonely[1:])}."
        )
        raise LowbiasError(
            f"{_named(labels[lonely[0]])} has only one {design.unit} in use, which shows nothing "
            f"of its variance.{others * (len(lonely) > 1)} Merge it with a similar stratum. If "
            f"that {design.unit} is its whole population, give it a population size of 1."
        )
    return design


def _named(label: str) -> str:
    return f"The stratum {quoted(label)}" if label else "The sample"
