"""A system's expressions, and their Taylor series, at given values of the unknowns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from lowbias.arrays import Floats, Indices
from lowbias.equations.direct.protocol import ArgumentValues, Direct, Weighted
from lowbias.equations.system import Eigenpair, Equation, Input, Leaf, Pivot, System
from lowbias.evaluation.refits.frames import Basis, Frame
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.series import functions
from lowbias.series.arithmetic import FloatArithmetic
from lowbias.series.power_series import Series
from lowbias.tables.expressions import Columns, evaluate, operate

_ROWS = 4_096  # multiplied at a time, which keeps them in the cache
_ONE = np.ones((1, 1, 1))


@dataclass(frozen=True, eq=False)
class Point:
    """A system on a batch of samples, with a row of `unknowns` for each sample.

    In the shapes below, "sample" is a sample of the batch, and an axis that all samples or all
    rows share may have length 1. Values outside a domain become NaN, so turn NumPy's warnings off.
    """

    system: System
    frames: Sequence[Frame]
    unknowns: Floats

    def taken(self, samples: Indices) -> Point:
        """The point for some samples of the batch, which may repeat, with its own unknowns."""
        return Point(
            self.system, [frame.taken(samples) for frame in self.frames], self.unknowns[samples]
        )

    def basis(self, equation: Equation) -> Basis | None:
        """A regression's orthonormal design, or None for any other equation."""
        if equation.design is None or equation.sample is None:
            return None
        return self.frames[equation.sample].bases[equation.design]

    def multiplier(self, equation: Equation) -> Floats:
        """A regression's design matrix, by sample, row and column; for other equations, 1.

        The equations of a block are the means of its expression times each of these columns.
        """
        return _ONE if (basis := self.basis(equation)) is None else basis.matrix

    def form(self, given: Input) -> Floats:
        """The gradient of an input in its block of unknowns: by sample, row and unknown.

        A regression's unknowns are the coefficients of its orthonormal design, so its linear
        predictor and its own coefficients are both linear in them. Other inputs are unknowns.
        """
        if (basis := self.basis(self.system.equations[given.block])) is None:
            return _ONE
        return basis.matrix if given.column is None else basis.back[:, given.column, None]

    def weights(self, equation: Equation) -> Floats:
        """The weights of the rows that the equation averages: by sample and row, adding to 1."""
        if equation.sample is None:
            return _ONE[0]
        return self.frames[equation.sample].within(equation.event)

    def direct(self, quantity: Direct) -> Weighted:
        """A quantity that needs no equation, such as a quantile, at these rows and weights."""
        arguments = []
        for sample, event, variables in quantity.arguments:
            frame = self.frames[sample]
            values, weights = [frame.leaves[variable] for variable in variables], frame.weights
            if (inside := frame.inside(event)) is not None:
                # Rows outside the event get no weight, and the values of the first row inside it.
                first, weights = inside.argmax(axis=1)[:, None], weights * inside
                values = [np.where(inside, x, np.take_along_axis(x, first, axis=1)) for x in values]
            arguments.append(ArgumentValues(values, weights, frame.size))
        return quantity.at(arguments)

    def value(self, node: Node, equation: Equation | None = None) -> Floats:
        """The node's value by sample and row, which is zero outside the equation's event.

        Without an equation, the node must hold no column, and the result has one row a sample.
        """
        values = np.broadcast_to(self._evaluate(node, {}, {}), self._shape(equation))
        inside = self._inside(equation)
        return values if inside is None else np.where(inside, values, 0.0)

    def series(
        self, node: Node, equation: Equation | None, gradients: Mapping[Input, Floats], degree: int
    ) -> Series:
        """The node's Taylor series up to this degree, with coefficients by sample and row.

        `gradients` holds some inputs' derivatives in the series' variables, by variable, sample
        and row. The other inputs are held constant.
        """
        variables = len(next(iter(gradients.values()))) if gradients else 1
        zero = Series(variables, degree, FloatArithmetic(shape := self._shape(equation)), {})
        seeds = {
            each: zero.like({0: self._input(each)[None], 1: own}) for each, own in gradients.items()
        }
        result = self._evaluate(node, seeds, {})
        blocks = (
            result.blocks
            if isinstance(result, Series)
            else {0: np.broadcast_to(result, (1, *shape))}
        )
        if (inside := self._inside(equation)) is not None:
            return zero.like({k: np.where(inside, block, 0.0) for k, block in blocks.items()})
        return zero.like(
            {k: np.broadcast_to(block, (len(block), *shape)) for k, block in blocks.items()}
        )

    def in_inputs(
        self, node: Node, equation: Equation | None, inputs: Sequence[Input], degree: int
    ) -> Series:
        """The node's series, whose variables are the changes in these inputs."""
        gradients = dict(zip(inputs, np.eye(len(inputs))[..., None, None], strict=True))
        return self.series(node, equation, gradients, degree)

    def _shape(self, equation: Equation | None) -> tuple[int, int]:
        sample = None if equation is None else equation.sample
        return len(self.unknowns), 1 if sample is None else self.frames[sample].weights.shape[1]

    def _inside(self, equation: Equation | None) -> Floats | None:
        if equation is None or equation.sample is None:
            return None
        return self.frames[equation.sample].inside(equation.event)

    def _input(self, given: Input) -> Floats:
        own, form = self.unknowns[:, self.system.places[given.block]], self.form(given)
        if form is _ONE:
            return own
        return own @ form[0].T if len(form) == 1 else (form @ own[..., None])[..., 0]

    def _evaluate(self, node: Node, seeds: Mapping[Input, Series], known: dict[int, Any]) -> Any:
        """The node's values, or its series if it holds an input whose series is in `seeds`.

        `known` keeps the results of subtrees that occur more than once.
        """
        match node:
            case Input():
                return seeds[node] if node in seeds else self._input(node)
            case Leaf():
                return self.frames[node.sample].leaves[node.variable]
            case Pivot():
                return self.frames[node.sample].pivots[node.variable]
            case tree.Operation() if id(node) not in known:
                known[id(node)] = _operate(
                    node, [self._evaluate(part, seeds, known) for part in node.operands]
                )
        return known[id(node)] if isinstance(node, tree.Operation) else evaluate(node, Columns({}))


def observations_in(frame: Frame, event: tuple[Node, ...]) -> Floats:
    """The number of observations in the event, whatever their sampling weights.

    The result has a row for each sample of the batch, and one column.
    """
    if (inside := frame.inside(event)) is None:
        return np.full((1, 1), frame.size)
    shares = frame.by_row(frame.probabilities)
    within, total = (each.sum(axis=1, keepdims=True) for each in (shares * inside, shares))
    return np.asarray(frame.size * within / total)


def column_sums(multiplier: Floats, values: Floats) -> Floats:
    """X'v for each sample, where X is by sample, row and column, and v by sample and row."""
    if multiplier.shape[1] == 1:
        return values.sum(axis=1, keepdims=True) * multiplier[:, 0]
    return values @ multiplier[0] if len(multiplier) == 1 else (values[:, None] @ multiplier)[:, 0]


def cross_sums(left: Floats, values: Floats, right: Floats) -> Floats:
    """L' diag(v) R for each sample, with L and R by sample, row and column."""
    if right.shape[1] == 1:
        return column_sums(left, values)[..., None] * right
    if left.shape[1] == 1:
        return left.swapaxes(1, 2) * column_sums(right, values)[:, None]
    if len(left) == len(right) == 1 and len(values) > left.shape[2]:  # one product serves the batch
        products = (left[0][..., None] * right[0][:, None]).reshape(left.shape[1], -1)
        return (values @ products).reshape(len(values), left.shape[2], right.shape[2])
    parts = (slice(start, start + _ROWS) for start in range(0, left.shape[1], _ROWS))
    return reduce(
        np.add, ((left[:, k] * values[:, k, None]).swapaxes(1, 2) @ right[:, k] for k in parts)
    )


def _operate(node: tree.Operation, operands: list[Any]) -> Any:
    """The result of one operation on operands that are arrays or series."""
    if isinstance(node, Eigenpair):
        return _eigenpair(node, operands)
    if not any(isinstance(each, Series) for each in operands):
        return operate(node, operands)
    match node:
        case tree.Sum():
            signed = zip(node.signs, operands, strict=True)
            return reduce(_plus, (-each if sign == "-" else each for sign, each in signed))
        case tree.Product():
            pairs = zip(node.operators, operands, strict=True)
            factors = [each if operator == "*" else _inverse(each) for operator, each in pairs]
            series = reduce(Series.__mul__, (each for each in factors if isinstance(each, Series)))
            plain = [each for each in factors if not isinstance(each, Series)]
            return series.scaled(reduce(np.multiply, plain)) if plain else series
        case tree.Power():
            return _power(node.operands[1], *operands)
        case tree.Call(function="sqrt"):
            return functions.power(operands[0], Fraction(1, 2))
    assert isinstance(node, tree.Call)
    return functions.applied(node.function, operands[0])


def _power(written: Node, base: Any, exponent: Any) -> Any:
    """The base to a power, of which `written` is the tree. One of the two is a series."""
    if isinstance(exponent, Series):
        if isinstance(base, Series):
            return functions.exp(exponent * functions.log(base))
        return functions.exp(exponent.scaled(np.log(base)))
    if np.ndim(exponent):
        return functions.exp(functions.log(base).scaled(exponent))
    constant = written.value if isinstance(written, tree.Number) else Fraction(float(exponent))
    return functions.power(base, constant) if constant else 1.0


def _plus(left: Any, right: Any) -> Any:
    if isinstance(left, Series) == isinstance(right, Series):
        return left + right
    series, plain = (left, right) if isinstance(left, Series) else (right, left)
    return series.like(series.blocks | {0: series.block(0) + plain})


def _inverse(value: Any) -> Any:
    return functions.power(value, -1) if isinstance(value, Series) else 1 / value


def _eigenpair(node: Eigenpair, entries: list[Floats]) -> Floats:
    """An eigenvalue or an entry of its eigenvector, by sample; NaN where eigenvalues tie."""
    size, upper = int((2 * len(entries)) ** 0.5), np.hstack(np.broadcast_arrays(*entries))
    matrices = np.zeros((len(upper), size, size))
    matrices[:, *np.triu_indices(size)] = np.where(np.isfinite(upper), upper, 0.0)
    values, vectors = np.linalg.eigh(matrices, "U")
    own = values[:, -node.rank, None]
    tied = (np.abs(values - own) <= 1e-10 * np.abs(own) + 1e-14 * values[:, -1:]).sum(axis=1) > 1
    entry = own if node.entry == size else vectors[:, node.entry, -node.rank, None]
    return np.where(tied[:, None], np.nan, entry)
