"""A fitted statistic at a batch of samples, at a population, and at the observed samples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, islice, product
from typing import Any

import numpy as np

from lowbias.arrays import EPSILON, Floats, Indices, Mask
from lowbias.equations.components import components_of
from lowbias.equations.functions import is_function
from lowbias.equations.system import System
from lowbias.errors import LowbiasError, OrderTooHigh
from lowbias.evaluation.protocol import (
    AtPopulation,
    AtSample,
    Corrections,
    Evaluation,
    Index,
    Replications,
)
from lowbias.evaluation.refits import diagnosis, notes
from lowbias.evaluation.refits.derivatives import Derivatives
from lowbias.evaluation.refits.firth import solve_by_firth
from lowbias.evaluation.refits.frames import Frame, frame_of
from lowbias.evaluation.refits.newton import Solution, Solver, solved
from lowbias.evaluation.refits.points import Point
from lowbias.evaluation.refits.von_mises import Slot, VonMises
from lowbias.formula.requirements import Requirement
from lowbias.formula.tree import Node
from lowbias.populations.population import Parent, TableParent
from lowbias.series.forms import Form, coefficient, divisor
from lowbias.sources.first_pass import FirstPass
from lowbias.sources.moment_source import MissingMoment
from lowbias.tables.rows import Rows

_CELLS = 1 << 18  # rows refitted at a time
_MOST_TERMS = 3_000  # of von Mises, in one estimate
_NUDGE = 0.02  # standard errors, by which the curvature along the influence function is found
_FINE, _FINE_PAIRS = 128, 4  # times the usual points of a distribution, for direct quantities
_FAR = 1e-30  # the probability under which a point of a distribution lies far out in its tail


def values_at(solution: Solution, signs: Floats | None = None) -> tuple[Floats, Mask]:
    """Return the outputs by sample and output, and the samples that have crossed a pole.

    A sample has crossed one if some denominator lacks its sign in `signs`. The outputs are NaN
    there, and wherever the fit has failed or a requirement is not met.
    """
    point, system = solution.point, solution.point.system
    values = np.hstack([point.value(node) for node in system.outputs])
    defined: Any = np.isfinite(values).all(axis=1) & ~solution.faults.any(axis=1)
    for need in system.requirements:
        if need.kind != "corner":  # it has a value there, if no derivative
            defined &= need.room(point.value(need.quantity)[:, 0]) > 0
    crossed: Any = (
        np.zeros(len(values), bool)
        if signs is None
        else (denominators(point) * signs <= 0).any(axis=1)
    )
    return np.where((defined & ~crossed)[:, None], values, np.nan), crossed


def denominators(point: Point) -> Floats:
    """Return the values of the formula's denominators, by sample, after a column of ones."""
    needs = [need for need in point.system.requirements if need.kind == "denominator"]
    return np.hstack(
        [np.ones((len(point.unknowns), 1)), *(point.value(need.quantity) for need in needs)]
    )


class Refit(Evaluation):
    """A system, solved on each sample of its frames.

    `statistic` is the system's output number `output`, which is the first unless this is one of
    the `components` of a whole model.
    """

    statistic: System
    output = 0

    def __init__(
        self, system: System, frames: Sequence[Frame], special: Solver | None = None
    ) -> None:
        self.statistic, self.system, self.frames = system, system, frames
        self._corrections: dict[tuple[int, Form], list[tuple[Index, Floats]]] = {}
        self.solution = solved(system, frames, special=special)
        self.derivatives = Derivatives(self.solution.point)
        self.outputs = values_at(self.solution)[0]  # by sample and output
        self.value = self._shaped(self.outputs[:, 0])

    def variances(self, nodes: Sequence[Node], divisors: Sequence[float]) -> Floats:
        """Return the nodes' first-order variances, by sample of the batch and node.

        Each is the sum, over the independent samples, of the influence function's mean square over
        that sample's divisor.
        """
        each = self._output_variances if nodes is self.system.outputs else self._variances(nodes)
        return np.tensordot(1 / np.array(divisors), each, 1)

    @cached_property
    def _output_variances(self) -> Floats:
        return self._variances(self.system.outputs)

    def _variances(self, nodes: Sequence[Node]) -> Floats:
        squares = (self.derivatives.influences(k, nodes) ** 2 for k in range(len(self.frames)))
        return np.array(
            [
                (frame.probabilities[:, None] @ own)[:, 0]
                for frame, own in zip(self.frames, squares, strict=True)
            ]
        )

    def errors(self, divisors: Sequence[float]) -> Floats:
        """Return the sandwich standard errors by sample and output, with rounding set to zero."""
        errors = np.sqrt(self.variances(self.system.outputs, divisors))
        return np.where(errors <= 4 * EPSILON * np.abs(self.outputs), 0.0, errors)

    def output_corrections(self, order: int, form: Form) -> Iterator[tuple[Index, Floats]]:
        """Yield the corrections that follow the plug-in, each by sample and output.

        The estimate of Withers and Nadarajah (2012) is the sum, over sets of powers k1, ..., kl of
        at least 2, of

            n^l / (n)_r * T(1^k1, ..., 1^kl) * product of (-1)^(k - 1)/k,

        where r is the sum of the k, and m equal powers are divided by m!. The weight n^l/(n)_r is
        expanded in the divisors of the form. Each term comes with the index of its divisor.
        """
        if not self.system.has_series:
            return
        plain = (order, form) == (2, "S")  # which takes only the design's covariance
        parts: list[tuple[int, int | None]] = []  # the independent samples, or their strata
        for k, frame in enumerate(self.frames):
            strata = None if plain else frame.sampling.strata
            parts += [(k, None)] if strata is None else [(k, h) for h in range(len(strata))]
        if len(sets := list(islice(_slot_sets(parts, order), _MOST_TERMS + 1))) > _MOST_TERMS:
            raise OrderTooHigh(
                f"With so many strata, order {order} is past the work limit. Lower it.", order - 1
            )
        whole = all(stratum is None for _, stratum in parts)
        if not whole and is_function(self.system):  # whose derivatives are not known by stratum
            raise LowbiasError('With strata, a function takes form "S". Use that, or a formula.')
        terms = VonMises(self.derivatives, 2 * order - 2) if order > 2 or not whole else None
        noise = 1e-13 * np.sqrt(self.variances(self.system.outputs, [1] * len(self.frames)))
        for slots in sets:
            if terms is None or slots == (Slot(slots[0].sample, 2),):
                taylor = self.derivatives.half_curvature(slots[0].sample)
            else:
                taylor = terms.coefficient(slots)
            ways = math.prod((-1) ** (s.power - 1) * math.factorial(s.power - 1) for s in slots)
            taylor = np.where(np.abs(taylor) < noise, 0.0, taylor) * ways
            taylor /= math.prod(map(math.factorial, Counter(slots).values()))
            powers: dict[tuple[int, int | None], list[int]] = {}
            for slot in slots:
                powers.setdefault((slot.sample, slot.stratum), []).append(slot.power)
            for own in product(range(order), repeat=len(powers)):
                pairs = zip(own, powers.values(), strict=True)
                weight = math.prod(coefficient(form, i, sum(ks), len(ks)) for i, ks in pairs)
                if weight and sum(own) < order:
                    index, factor = self._by_sample(dict(zip(powers, own, strict=True)), form)
                    yield index, weight * factor * taylor

    def _by_sample(
        self, index: dict[tuple[int, int | None], int], form: Form
    ) -> tuple[Index, float]:
        """Turn a term's index by stratum into one by sample, with the factor that this takes.

        The factor puts the divisors of the strata in the place of those of their samples.
        """
        totals, factor = [0] * len(self.frames), 1.0
        for (k, stratum), power in index.items():
            totals[k] += power
            if stratum is not None:
                factor /= divisor(form, power, (self.frames[k].sampling.strata or [])[stratum].size)
        for k in {k for k, stratum in index if stratum is not None}:
            factor *= divisor(form, totals[k], self.frames[k].sampling.size)
        return tuple(totals), factor

    def corrections(self, order: int, form: Form) -> Corrections:
        if (order, form) not in self._corrections:  # which all components share
            self._corrections[order, form] = list(self.output_corrections(order, form))
        for index, terms in self._corrections[order, form]:
            yield index, np.asarray(self._shaped(terms[:, self.output]) / self.unit)[None]

    def cumulant(self, order: int, ratios: Sequence[float]) -> Any:
        triples = zip(self.frames, self._influences, ratios, strict=True)
        return self._shaped(
            sum(
                ratio ** (order - 1)
                * (frame.probabilities * (own / self.unit) ** order).sum(axis=1)
                for frame, own, ratio in triples
            )
        )

    def bias_and_curvature(self, sizes: Sequence[int]) -> tuple[Any, Any]:
        if not self.system.has_series:
            return 0 * self.value, 0 * self.value
        bias = sum(
            self.derivatives.half_curvature(k)[:, self.output] / n for k, n in enumerate(sizes)
        )
        below, above = self.tilted(sizes)(
            np.multiply.outer([-_NUDGE, _NUDGE], np.ones(np.shape(self.value)))
        )
        deviation = self._first_order_error(sizes)
        curvature = (below + above - 2 * self.value) / (2 * _NUDGE**2)
        return self._shaped(bias) / deviation, curvature / deviation

    def tilted(self, sizes: Sequence[int]) -> Callable[[Floats], Floats]:
        point, width = self.solution.point, len(self.outputs)
        deviation, signs = (
            np.reshape(self._first_order_error(sizes), (-1, 1)),
            np.sign(denominators(point)),
        )
        triples = zip(self.frames, self._influences, sizes, strict=True)
        tilts = [frame.deviations(own) / (n * deviation) for frame, own, n in triples]
        step = max(_CELLS // sum(frame.weights.shape[1] for frame in self.frames), 1)

        def some(samples: Indices, distances: Floats) -> Floats:
            near = point.taken(samples)
            frames = [
                replace(
                    frame,
                    probabilities=frame.probabilities * (1 + distances[:, None] * tilt[samples]),
                )
                for frame, tilt in zip(near.frames, tilts, strict=True)
            ]
            values, _ = values_at(solved(self.system, frames, near.unknowns), signs[samples])
            has_weight = np.all([frame.total_mass > 0 for frame in frames], axis=0)
            return np.where(has_weight, values[:, self.output], np.nan)

        def at(distances: Floats) -> Floats:
            flat, samples = distances.ravel(), np.arange(distances.size) % width
            parts = [
                some(samples[k : k + step], flat[k : k + step]) for k in range(0, len(flat), step)
            ]
            return np.concatenate(parts).reshape(distances.shape)

        return at

    def _shaped(self, values: Any) -> Any:
        """Return values, given by sample, in the shape of `value`: a float for one population."""
        return values

    @cached_property
    def _influences(self) -> list[Floats]:
        own = [self.system.outputs[self.output]]
        return [self.derivatives.influences(k, own)[..., 0] for k in range(len(self.frames))]

    def _first_order_error(self, sizes: Sequence[int]) -> Any:
        return self.unit * np.sqrt(self.cumulant(2, [1 / size for size in sizes]))


def _slot_sets(parts: Sequence[tuple[int, int | None]], order: int) -> Iterator[tuple[Slot, ...]]:
    """Yield the slots of each von Mises term in an estimate of this order.

    Those are the terms whose powers, each less 1, add up to less than the order. `parts` lists the
    independent samples, each with a stratum or None.
    """
    slots = [Slot(k, power, stratum) for power in range(order, 1, -1) for k, stratum in parts]
    for count in range(1, order):
        for chosen in combinations_with_replacement(slots, count):
            if sum(slot.power - 1 for slot in chosen) < order:
                yield chosen


class BatchRefit(Refit, Replications):
    """A system, fitted afresh to each sample of a batch."""

    def __init__(self, system: System, samples: Sequence[Rows]) -> None:
        self.samples, self.sizes = samples, [rows.shape[0] for rows in samples]
        super().__init__(system, [frame_of(system, k, rows) for k, rows in enumerate(samples)])

    def on(self, samples: Sequence[Rows]) -> Replications:
        return BatchRefit(self.system, samples)

    def standard_errors(self, divisors: Sequence[int]) -> Floats:
        errors = self.errors(divisors)[:, 0]
        return np.where((errors > 0) & np.isfinite(self.value), errors, np.nan)

    def by_firth(self) -> Floats:
        return Refit(self.system, self.frames, solve_by_firth).value


class PopulationRefit(Refit, AtPopulation):
    """A system at populations that are given as weighted points."""

    def __init__(
        self,
        system: System,
        parents: Sequence[Parent],
        special: Solver | None = None,
    ) -> None:
        with np.errstate(all="ignore"):
            diagnosis.check_parents(system, parents)
            fineness = (
                (_FINE_PAIRS if any(each.by_pair for each in system.directs) else _FINE)
                if system.directs
                else 1
            )
            each_points = [parent.points(fineness) for parent in parents]
            pairs = enumerate(zip(each_points, parents, strict=True))
            frames = [frame_of(system, k, *points, parent.size) for k, (points, parent) in pairs]
            diagnosis.check_rows(system, frames, parents)
            super().__init__(system, frames, special)
            diagnosis.check_solution(self.solution, self.outputs, parents)
            self.deviations = np.sqrt(self.variances(system.outputs, [1] * len(frames))[0])
            for need, distance in self.standardized("denominator", "corner"):
                if distance < 1e-14:  # it is zero but for rounding
                    raise need.unmet(system.text(need.span), 0.0)
            if not self._has_moment(1):
                raise MissingMoment(
                    "The equations have no mean in this population. Choose one with lighter tails."
                )
            if not np.isfinite(self.deviations).all():
                raise diagnosis.out_of_range(system)

    @property
    def unit(self) -> float:
        return float(self.deviations[self.output] + abs(self.value)) or 1.0

    @cached_property
    def has_variance(self) -> bool:
        return self._has_moment(2)

    def standardized(
        self, *kinds: str, divisors: Sequence[float] = ()
    ) -> list[tuple[Requirement[Any], float]]:
        """List each requirement of these kinds, with its distance from zero in standard errors."""
        if not (needs := [need for need in self.system.requirements if need.kind in kinds]):
            return []
        nodes, point = [need.quantity for need in needs], self.solution.point
        with np.errstate(all="ignore"):
            errors = np.sqrt(self.variances(nodes, divisors or [1] * len(self.frames))[0])
            triples = zip(needs, nodes, errors, strict=True)
            return [
                (need, abs(point.value(node).item()) / error)
                for need, node, error in triples
                if error
            ]

    def corrections(self, order: int, form: Form) -> Corrections:
        rows = sum(frame.weights.shape[1] for frame in self.frames)
        if not self.system.affords(order, rows):
            raise OrderTooHigh(
                f"Order {order} is past the work limit in this population. Lower it.",
                self.system.highest_order(rows),
            )
        if not self._has_moment(order):
            raise MissingMoment(f"This population lacks the moments of order {order}. Lower it.")
        with np.errstate(all="ignore"):
            return iter(list(super().corrections(order, form)))

    def plain_solution(self) -> tuple[float, ...]:
        """Return the values of the `scalar_unknowns`, measured from zero and not from pivots."""
        frames = [
            replace(each, pivots={k: 0 * v for k, v in each.pivots.items()}) for each in self.frames
        ]
        with np.errstate(all="ignore"):
            point = solved(self.system, frames).point
            values = tuple(point.value(each).item() for each in self.system.scalar_unknowns)
        if not np.isfinite(values).all():
            raise diagnosis.out_of_range(self.system)
        return values

    def mean_influences(self, samples: Sequence[Rows]) -> Floats:
        point, width = self.solution.point, samples[0].shape[1]
        if any(f.masses is not None or not f.sampling.is_independent for f in self.frames):
            pairs = zip(self._influences, (rows.origin()[1] for rows in samples), strict=True)
            return (
                sum((own[0][places].mean(axis=0) for own, places in pairs), np.zeros(width))
                / self.unit
            )
        frames = [frame.on_rows(rows) for frame, rows in zip(self.frames, samples, strict=True)]
        at = Point(self.system, frames, np.repeat(point.unknowns, width, axis=0))
        first = self.system.outputs[:1]
        means = (
            self.derivatives.influences(k, first, at).mean(axis=(1, 2)) for k in range(len(frames))
        )
        return np.nan_to_num(sum(means, np.zeros(width)) / self.unit)

    def _shaped(self, values: Any) -> Any:
        return float(values[0])

    def _has_moment(self, order: int) -> bool:
        """Tell whether the scores have this moment, which is so if the far tails add nothing."""
        for k, frame in enumerate(self.frames):
            if (far := frame.probabilities[0] < _FAR).any():
                with np.errstate(all="ignore"):
                    terms = (
                        frame.probabilities[0, :, None]
                        * np.abs(self.derivatives.scores(k)[0]) ** order
                    )
                if not (terms[far].sum(axis=0) <= 1e-8 * terms.sum(axis=0)).all():
                    return False
        return True


class SampleRefit(PopulationRefit, AtSample):
    """A system at the observed samples. With `firth`, its regressions are fitted Firth's way."""

    def __init__(
        self, system: System, first_passes: Sequence[FirstPass], firth: bool = False
    ) -> None:
        self.first_passes, self.sizes = first_passes, tuple(each.size for each in first_passes)
        self._parents = [TableParent(each) for each in first_passes]
        super().__init__(system, self._parents, solve_by_firth if firth else None)

    @cached_property
    def output_errors(self) -> Floats:
        """Each output's sandwich standard error."""
        with np.errstate(all="ignore"):
            return self.errors([size - 1 for size in self.sizes])[0]

    @property
    def standard_error(self) -> float:
        return float(self.output_errors[self.output])

    def components(self) -> Sequence[AtSample]:
        return self._components if self.statistic is self.system else [self]

    @cached_property
    def _components(self) -> list[SampleRefit]:
        statistics, components = components_of(self.system), []
        if statistics == [self.system]:
            return [self]
        _ = self.output_errors  # computed once, for all
        for output, statistic in enumerate(statistics):
            components.append(one := copy(self))
            one.statistic, one.output, one.value = statistic, output, float(self.outputs[0, output])
            vars(one).pop("_influences", None)
        return components

    def influences(self, sample: int) -> Floats:
        with np.errstate(all="ignore"):
            return self._influences[sample][0]

    def distances(self, kind: str) -> list[tuple[Requirement[Any], float]]:
        return self.standardized(kind, divisors=[size - 1 for size in self.sizes])

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        with np.errstate(all="ignore"):
            remarks = list(notes.on_fit(self.solution.point, self._parents))
        yield from remarks
