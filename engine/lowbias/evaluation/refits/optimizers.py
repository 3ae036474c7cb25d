"""SciPy's optimizers, which bring one sample's unknowns near a solution from a distant start.

Newton's method then finishes the fit and judges it, so nothing here claims convergence.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lowbias.arrays import Floats
from lowbias.equations.system import Equation, Input, Stage, inputs_of
from lowbias.evaluation.refits.points import Point
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.symbolic import trees

_OUTSIDE = 1e100  # stands for a value outside the domain, and makes an optimizer shorten its step
_NEAR = 0.01  # the relative distance, in every unknown, within which a search has found a minimum


@dataclass(frozen=True)
class LeastSquares:
    """A stage whose loss increases with the mean of a squared residual, on one sample."""

    point: Point
    stage: Stage
    average: Equation  # the equation of that mean
    residual: Node
    row_factor: Node | None  # what multiplies each row's square, and holds no unknown

    @classmethod
    def of(cls, point: Point, stage: Stage) -> LeastSquares | None:
        """The stage as a problem of least squares, or None if its loss has another form."""
        if stage.objective is None or len(stage.averages) != 1:
            return None
        own = [each for each in inputs_of(stage.objective) if stage.holds(each.block)]
        average = point.system.equations[stage.averages[0]]
        if [each.block for each in own] != list(stage.averages) or average.direct is not None:
            return None
        summand, row_factor = average.expression.children[0], None
        if isinstance(summand, tree.Product):
            varies = [any(stage.holds(u.block) for u in inputs_of(f)) for f in summand.operands]
            if sum(varies) != 1 or summand.operators[k := varies.index(True)] != "*":
                return None
            others = (*summand.operands[:k], trees.number(1), *summand.operands[k + 1 :])
            row_factor = tree.Product(summand.span, others, summand.operators)
            summand = summand.operands[k]
        match summand:
            case tree.Power(operands=(residual, tree.Number(value=2))):
                return cls(point, stage, average, residual, row_factor)
        return None

    @property
    def is_linear(self) -> bool:
        """Whether the residual is linear in the unknowns, so that the loss has one minimum."""

        def varies(node: Node) -> bool:
            return any(self.stage.holds(each.block) for each in inputs_of(node))

        def linear(node: Node) -> bool:
            if isinstance(node, tree.Product):
                pairs = zip(node.operators, node.operands, strict=True)
                varying = [(operator, each) for operator, each in pairs if varies(each)]
                return len(varying) < 2 and all(o == "*" and linear(each) for o, each in varying)
            if isinstance(node, tree.Sum):
                return all(map(linear, node.operands))
            return isinstance(node, Input) or not varies(node)

        return linear(self.residual)

    def minimized(self, start: Floats, evaluations: int, known: Floats | None) -> Floats | None:
        """The unknowns at which Levenberg and Marquardt's method ends (MINPACK's `lmder`).

        It returns None as soon as the search closes in on the `known` minimum.
        """
        from scipy.optimize import leastsq  # slow to import

        point = replace(self.point, unknowns=self.point.unknowns.copy())
        places = point.system.places
        own = [places[block].start for block in self.stage.unknowns]
        inputs = [Input(self.residual.span, block) for block in self.stage.unknowns]
        weights = point.weights(self.average)[0]
        if self.row_factor is not None:
            weights = weights * point.value(self.row_factor, self.average)[0]
        roots, latest = np.sqrt(weights), dict[bytes, Floats]()

        def residuals(unknowns: Floats) -> Floats:
            point.unknowns[0, own] = unknowns
            return _bounded(roots * point.value(self.residual, self.average)[0])

        def jacobian(unknowns: Floats) -> Floats:
            if known is not None and (np.abs(unknowns - known) <= _NEAR * np.abs(known)).all():
                raise StopIteration
            if (key := unknowns.tobytes()) not in latest:  # SciPy asks twice at the start
                point.unknowns[0, own] = unknowns
                series = point.in_inputs(self.residual, self.average, inputs, 1)
                gradients = roots * series.block(1)[:, 0]
                latest.clear()
                latest[key] = np.where(np.isfinite(gradients), gradients, 0.0)
            return latest[key]

        if len(roots) < len(start):
            return start
        tight: dict[str, Any] = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
        tight |= {"col_deriv": True, "maxfev": evaluations}
        with suppress(StopIteration), warnings.catch_warnings(action="ignore"):
            return np.asarray(leastsq(residuals, start, Dfun=jacobian, **tight)[0])
        return None


def by_trust_region(
    derivatives: Callable[[Floats], tuple[float, Floats, Floats]], start: Floats, iterations: int
) -> Floats:
    """The unknowns at which a trust-region search for a minimum ends.

    `derivatives` returns the loss, its gradient and its Hessian. Each unknown is measured in units
    of its starting value, unless that is zero.
    """
    from scipy import optimize  # slow to import

    units = np.where(start != 0, np.abs(start), 1.0)
    latest: dict[bytes, tuple[float, Floats, Floats]] = {}
    path = [start / units]

    def at(scaled: Floats) -> tuple[float, Floats, Floats]:
        if (key := scaled.tobytes()) not in latest:
            loss, gradient, hessian = derivatives(scaled * units)
            if not np.isfinite(loss + gradient.sum() + hessian.sum()):
                loss, gradient, hessian = _OUTSIDE, np.ones(len(start)), np.eye(len(start))
            latest.clear()
            latest[key] = loss, gradient * units, hessian * np.outer(units, units)
        return latest[key]

    def record(scaled: Any) -> None:
        path.append(scaled)

    minimize: Any = optimize.minimize  # its stubs admit only arrays of a declared shape
    with suppress(ValueError, np.linalg.LinAlgError):  # a loss that overflows ends the search
        minimize(
            lambda scaled: at(scaled)[0],
            path[0],
            method="trust-exact",
            jac=lambda scaled: at(scaled)[1],
            hess=lambda scaled: at(scaled)[2],
            callback=record,
            options={"maxiter": iterations, "gtol": 1e-12},
        )
    return path[-1] * units


def by_hybrid_method(
    equations: Callable[[Floats], tuple[Floats, Floats]], start: Floats, evaluations: int
) -> Floats:
    """The unknowns at which Powell's search for a root ends (MINPACK's `hybrj`).

    `equations` returns their values and their Jacobian.
    """
    from scipy import optimize  # slow to import

    def bounded(unknowns: Floats) -> tuple[Floats, Floats]:
        values, jacobian = equations(unknowns)
        return _bounded(values), _bounded(jacobian)

    root: Any = optimize.root  # its stubs admit only arrays of a declared shape
    return np.asarray(root(bounded, start, jac=True, options={"maxfev": evaluations}).x)


def _bounded(values: Floats) -> Floats:
    return np.where(np.abs(values) < _OUTSIDE, values, _OUTSIDE)
