"""A Python function of a table and its weights, as a statistic. Its derivatives are differences."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.equations.compiling import check_in_memory, statistic_of
from lowbias.equations.direct.protocol import Argument, ArgumentValues, Direct, Weighted
from lowbias.equations.system import Equation, Input, Stage, System
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError, quoted
from lowbias.formula import tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.primitives import FITTED_MOMENT_ORDER
from lowbias.formula.statistic import MASS, Features, Statistic, Variable
from lowbias.result import Note
from lowbias.series.partitions import units
from lowbias.symbolic import trees
from lowbias.tables.data import ROW, ROW_NUMBER, Data
from lowbias.tables.table import Table

_INFLUENCE = "(influence)"
WeightedFunction = Callable[[Any, Floats], float]
_STEP = 0.04  # of a row's own weight
_GAPS = Note(
    "function-saw-missing-cells",
    "The table has missing cells, and the function got every row. If it leaves some out, drop "
    "them first, since the sample size enters the correction.",
)


def subject_of(given: str | WeightedFunction, data: Data) -> tuple[Statistic, Data]:
    """The statistic that a formula or a function names, and the data to evaluate it on."""
    if callable(given):
        return _function_system(given, data)
    data = with_trials(given, data)
    return statistic_of(given, data), data


def is_function(statistic: Statistic) -> bool:
    """Whether the statistic is a Python function, and not a formula."""
    directs = statistic.directs if isinstance(statistic, System) else []
    return any(isinstance(each, _Called) for each in directs)


def _function_system(function: WeightedFunction, data: Data) -> tuple[System, Data]:
    """The function as a system of one direct quantity, and the data that stand for its table."""
    if data.by is not None or data.independent:
        raise LowbiasError("A function takes one sample of rows. Leave out by and independent.")
    check_in_memory(data)
    table = (data := data.expanded()).source
    columns = Table(table, only="x")
    size = len(columns.column(columns.names[0])) if columns.names else 0
    if size > limits.FUNCTION_ROWS:
        raise LowbiasError(
            f"A function is called four times for each row, so it takes at most "
            f"{limits.FUNCTION_ROWS:,} rows. Type the statistic as a formula, which takes millions."
        )
    span, name = (0, 0), getattr(function, "__name__", "function")
    gaps = isinstance(table, pd.DataFrame) and table.isna().to_numpy().any()
    argument = Argument(0, (), (ROW_NUMBER,))
    called = _Called(function, table, size, (argument,), (_GAPS,) if gaps else ())
    if size:
        called.check()
    # Which columns the function reads is not known, so a series' persistence is its influence's.
    more = {_INFLUENCE: called.influences()} if size and data.time is not None else {}
    read = tuple(tree.Column(span, each) for each in (ROW, *more))
    variables = (*(Variable((), each) for each in read), *[MASS] * data.schema.weighted)
    unknown = Input(span, 0)
    equation = Equation(name, trees.negated(unknown), direct=called)
    features = Features(SampleKey(), read, variables, tuple(units(len(variables))))
    stage = Stage(tree.Call(span, (), "function"), averages=(0,))
    system = System(
        name,
        tree.Sum(span, read, ("+",) * len(read)),
        (features,),
        span,
        data.schema._replace(claimed=None),
        FITTED_MOMENT_ORDER,
        (equation,),
        (stage,),
        (unknown,),
        ("",),
        (),
        (),
    )
    return system, data.numbered(size, **more)


@dataclass(frozen=True, eq=False)
class _Called(Direct):
    """The user's function, with the table of `size` rows that it is called on."""

    function: WeightedFunction
    table: Any
    size: int
    arguments: tuple[Argument, ...]
    notes: tuple[Note, ...] = ()
    highest_order = 2
    has_hessian_of_pairs = False

    def check(self) -> None:
        """Refuse a function that fails on the sample itself, or ignores its weights."""
        equal, ramp = (
            np.full(self.size, 1 / self.size),
            np.random.default_rng(0).uniform(1, 2, self.size),
        )
        try:
            value = float(self.function(self.table, equal))
        except Exception as error:
            raise LowbiasError(
                f"The function failed with {type(error).__name__}: {quoted(error)}. It must take "
                "the table and an array of weights that add up to 1, and return one number."
            ) from error
        if not math.isfinite(value):
            raise LowbiasError(f"The function returns {value} on these data. Check them for gaps.")
        if self.size > 1 and self(ramp / ramp.sum()) == value:
            raise LowbiasError(
                "The function gives the same value at other weights. It must weight each row by "
                "its second argument, and be smooth in those weights."
            )
        if self._noise(equal, value) > 0.05:
            raise LowbiasError(
                "The function's value is too noisy to differentiate in its weights. Subtract any "
                "large offset from the data, tighten the tolerance of its fit, and use nothing "
                "that moves in steps."
            )

    def influences(self) -> Floats:
        """The influence function in each row, at equal weights."""
        equal = np.full((1, self.size), 1 / self.size)
        return np.nan_to_num(_Differences(self, np.arange(self.size)[None], equal).gradient(0)[0])

    def _noise(self, equal: Floats, value: float) -> float:
        """Estimate the error that rounding puts into the correction, in standard errors.

        Over such short steps, a fourth difference of the function holds nothing but rounding.
        """
        steps = np.random.default_rng(0).normal(0, _STEP / self.size**1.5, (8, self.size))
        a, b, c, d = np.array(
            [
                [self(equal + j * (step - step.mean())) - value for step in steps]
                for j in (-2, -1, 1, 2)
            ]
        )
        rounding, change = np.linalg.norm(a + d - 4 * (b + c)) / 8, np.linalg.norm(c - b) / 2
        return float(rounding / change * 1.5 / _STEP) if change else 0.0

    def __call__(self, weights: Floats) -> float:
        """The function's value, or NaN where it fails, which the methods count and report."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return (
                    float(self.function(self.table, weights))
                    if np.isfinite(weights).all()
                    else np.nan
                )
        except Exception:
            return np.nan

    def at(self, arguments: Sequence[ArgumentValues]) -> Weighted:
        return _Differences(
            self, *np.broadcast_arrays(arguments[0].values[0].astype(np.intp), arguments[0].weights)
        )


class _Differences(Weighted):
    """The function at a batch of weights, each scaled to add up to 1, and its derivatives there."""

    def __init__(self, called: _Called, rows: Indices, weights: Floats) -> None:
        self.called, self.rows, self.weights = called, rows, weights
        self.value = np.array([called(each) for each in self._on_table])

    def gradient(self, argument: int) -> Floats:
        return self._derivatives[0]

    def half_hessian(self, rows: Any, others: Any) -> Floats:
        return self._derivatives[1] / 2 - self._derivatives[0]

    @property
    def half_curvature(self) -> Floats:
        return 0 * self.value

    @cached_property
    def _on_table(self) -> list[Floats]:
        """For each sample of the batch, the total weight of each of the table's rows."""
        pairs = zip(self.rows, self.weights, strict=True)
        totals = (np.bincount(rows, weights, self.called.size) for rows, weights in pairs)
        # ABC's tilt can make a weight negative, which few functions take.
        return [each.clip(0) / each.clip(0).sum() for each in totals]

    @cached_property
    def _derivatives(self) -> Floats:
        """The first and second derivatives along each e_i - w: by derivative, sample and row.

        They are central differences of fourth order, which take four more calls for each row.
        """
        derivatives = np.zeros((2, len(self.rows), self.called.size))
        for k, (weights, value) in enumerate(zip(self._on_table, self.value, strict=True)):
            for row in np.flatnonzero(weights).tolist():
                step, direction = _STEP * weights[row], np.eye(1, len(weights), row)[0] - weights
                a, b, c, d = (
                    self.called(weights + j * step * direction) - value for j in (-2, -1, 1, 2)
                )
                derivatives[:, k, row] = (
                    (8 * (c - b) - (d - a)) / (12 * step),
                    (16 * (c + b) - (d + a)) / (12 * step**2),
                )
        return np.take_along_axis(derivatives, self.rows[None], axis=2)
