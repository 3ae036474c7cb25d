"""A system's von Mises terms of any degree, by contracting the tensors of its derivatives.

A term has slots, such as the two of T(1^2,1^3). Each slot moves the weights by t (e_i - w), and the
term is a Taylor coefficient in those t, averaged over a row i for each slot. The unknowns'
coefficients follow one from another, by Faa di Bruno's formula. Each is an array with an axis for
each slot whose rows are still open: once a slot has its full power, its rows are summed out. With
clusters, the rows here are their totals.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from math import factorial, prod
from operator import add
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.equations.direct.protocol import Direction
from lowbias.equations.system import Equation, inputs_of
from lowbias.errors import OrderTooHigh
from lowbias.evaluation.refits.derivatives import Derivatives
from lowbias.formula.tree import Node
from lowbias.series import monomials
from lowbias.series.arithmetic import FLOATS
from lowbias.series.partitions import Part, Partition, partitions, units
from lowbias.series.power_series import Series

_HELD = 1 << 21  # numbers in the largest array
_NEGLIGIBLE = 1e-15  # a variance, as a share of the largest

Tensors = dict[int, Floats]  # by degree, with the axes of the unknowns flattened into the last
# A slot's rows also hold the features of direct quantities, under keys below zero.


class Slot(NamedTuple):
    """One argument of a von Mises term: so many copies of a unit of one sample, or of a stratum."""

    sample: int
    power: int
    stratum: int | None = None


class VonMises:
    """The terms up to a degree, at a solution. Turn NumPy's warnings off."""

    def __init__(self, derivatives: Derivatives, degree: int) -> None:
        self._derivatives, self._point, self._degree = derivatives, derivatives.point, degree
        self._system, self._width = self._point.system, len(self._point.unknowns)
        self._means: Tensors = {}  # the equations' derivatives, times the response
        self._rows: list[Tensors] = [{} for _ in self._system.samples]  # as Taylor coefficients
        self._expand()
        self._principal: dict[Slot, Tensors] = {}

    def coefficient(self, slots: Sequence[Slot]) -> Floats:
        """The term over the factorials of its powers: by sample of the batch, and output."""
        size, top = self._system.size, sum(slot.power for slot in slots)
        rows = [self._weighted(slot) for slot in slots]
        counts = [own[0].shape[1] for own in rows]
        others = self._width * max(prod(counts[1:]) * size**2, size ** min(top, max(rows[0]) + 1))
        widest = max(
            (each.shape[-1] for own in rows for k, each in own.items() if k < 0), default=0
        )
        if (
            widest
            and (self._means or max(self._outer, default=1) > 1)
            and prod(counts) * (size**2 + widest) > limits.FITTED_WORK // 3
        ):
            raise OrderTooHigh(
                "With so many labels, this order is past the work limit. Use order 2.", 2
            )
        if not self._means and max(self._outer, default=1) == 1 and max(rows[0]) == 0:
            others = self._width  # only the last coefficient is needed, which has no axes
        step, total = max(_HELD // others, 1), np.zeros((self._width, len(self._system.outputs)))
        dense = [self._dense_rows(own, top, slice(None)) for own in rows[1:]]
        for start in range(0, counts[0], step):  # the term is linear in each slot's rows
            first = self._dense_rows(rows[0], top, slice(start, start + step))
            powers = tuple(slot.power for slot in slots)
            total += _Recursion(powers, self._means, [first, *dense], self._derivatives).top(
                self._outer
            )
        return total

    @cached_property
    def _outer(self) -> Tensors:
        tensors: Tensors = {}
        outputs = [self._series(node, None) for node in self._system.outputs]
        for k in sorted({k for series in outputs for k in series.blocks} - {0}):
            blocks = np.array([series.block(k)[..., 0] for series in outputs])
            tensors[k] = self._dense(blocks.transpose(2, 0, 1), k)
        return tensors

    def _series(self, node: Node, equation: Equation | None) -> Series:
        """The node's series in the changes of all the unknowns."""
        gradients = {}
        for each in inputs_of(node):
            form = np.moveaxis(self._point.form(each), 2, 0)
            gradients[each] = np.zeros((self._system.size, *form.shape[1:]))
            gradients[each][self._system.places[each.block]] = form
        return self._point.series(node, equation, gradients, self._degree)

    def _expand(self) -> None:
        point, size, response = self._point, self._system.size, self._derivatives.response
        for block in self._system.active:
            equation, place = self._system.equations[block], self._system.places[block]
            multiplier, weights = point.multiplier(equation), point.weights(equation)
            moves = multiplier @ response[:, :, place].swapaxes(1, 2)  # by sample, row and unknown
            for k, values in self._series(equation.expression, equation).blocks.items():
                values = np.moveaxis(values, 0, 2)
                mean = (moves * weights[..., None]).swapaxes(1, 2) @ values
                if k > 1:
                    self._means[k] = self._means.get(k, 0) + self._dense(mean, k)
                if equation.sample is not None and k < self._degree:
                    frame, rows = point.frames[equation.sample], self._rows[equation.sample]
                    values = values / np.asarray(frame.probability(equation.event))[..., None]
                    own = frame.by_unit(moves[..., None] * values[:, :, None]) - mean[:, None]
                    rows[k] = rows[k] + own if k in rows else own
        for rows, frame in zip(self._rows, point.frames, strict=True):
            rows.setdefault(0, np.zeros((self._width, frame.probabilities.shape[1], size, 1)))
        for j, (_, direct, weighted) in enumerate(self._derivatives.directs):
            for k, argument in enumerate(direct.arguments):
                frame, features = (
                    point.frames[argument.sample],
                    self._derivatives.masked(weighted.features(k), argument),
                )
                centred = frame.by_unit(features) - frame.weights[:, None] @ features
                self._rows[argument.sample][_key(j, k)] = np.broadcast_to(
                    centred, (self._width, *centred.shape[1:])
                )[:, :, None]

    def _weighted(self, slot: Slot) -> Tensors:
        """A slot's rows, each times the root of its weight, so that a plain sum is their mean."""
        if slot in self._principal:
            return self._principal[slot]
        frame, rows = self._point.frames[slot.sample], self._rows[slot.sample]
        probabilities = frame.probabilities[..., None, None]
        if slot.stratum is not None:  # it moves by its share, from the mean of its own stratum
            units, _, share = (frame.sampling.strata or [])[slot.stratum]
            probabilities = probabilities[:, units] / share
            rows = {
                k: share
                * (own[:, units] - (probabilities * own[:, units]).sum(axis=1, keepdims=True))
                for k, own in rows.items()
            }
        weighted = {k: probabilities ** (1 / slot.power) * own for k, own in rows.items()}
        if slot.power > 2:
            return weighted
        self._principal[slot] = _principal_rows(weighted) if self._width == 1 else weighted
        return self._principal[slot]

    def _dense_rows(self, rows: Tensors, top: int, some: slice) -> Tensors:
        return {
            k: own[:, some, 0] if k < 0 else self._dense(own[:, some], k)
            for k, own in rows.items()
            if k < top
        }

    def _dense(self, coefficients: Floats, degree: int) -> Floats:
        """The symmetric tensor of derivatives, from Taylor coefficients along the last axis."""
        size, places = self._system.size, np.zeros(1, np.intp)
        for k in range(degree):
            places = monomials.product_table(size, k, 1)[places].ravel()
        tensor = (coefficients * FLOATS.factorials(size, degree)).take(places, axis=-1)
        return tensor.reshape(*tensor.shape[:-2], -1)


def _key(direct: int, argument: int) -> int:
    return -1 - 2 * direct - argument


def _principal_rows(rows: Tensors) -> Tensors:
    """As few rows as have the same sums of products, which is all that a slot of power 2 sees."""
    flat = np.hstack([own[0].reshape(own.shape[1], -1) for own in rows.values()])
    if len(flat) < 16 or min(flat.shape) > 2_000 or not np.isfinite(flat).all():
        return rows
    norms = np.sqrt(np.einsum("ij,ij->j", flat, flat))
    scaled = flat / np.where(norms > 0, norms, 1.0)
    tall = len(flat) > flat.shape[1]
    variances, axes = np.linalg.eigh(scaled.T @ scaled if tall else scaled @ scaled.T)
    kept = variances >= _NEGLIGIBLE * variances[-1]
    axes, lengths = axes[:, kept].T, np.sqrt(variances[kept])[:, None]
    fewer = axes * lengths * norms if tall else axes @ flat
    ends = np.cumsum([prod(own.shape[2:]) for own in rows.values()])[:-1]
    parts = zip(rows.items(), np.split(fewer, ends, axis=1), strict=True)
    return {k: part.reshape(1, len(fewer), *own.shape[2:]) for (k, own), part in parts}


class _Recursion:
    """The Taylor coefficients of the unknowns in the slots' t, each when it is needed."""

    def __init__(
        self, powers: Part, means: Tensors, rows: Sequence[Tensors], derivatives: Derivatives
    ) -> None:
        self._powers, self._means, self._rows, self._derivatives = powers, means, rows, derivatives
        self._size, self._none = derivatives.point.system.size, (0,) * len(powers)
        self._changes: dict[Part, Floats | None] = {}
        self._known: dict[tuple[int, int, Partition], Floats] = {}

    def _change(self, power: Part) -> Floats | None:
        """The unknowns' coefficient of these powers, or None if it is zero."""
        if power not in self._changes:
            terms = [*self._composed(-1, self._means, self._none, power), *self._direct(power)]
            for slot, unit in enumerate(units(len(power))):
                if power[slot]:
                    rest = tuple(k - j for k, j in zip(power, unit, strict=True))
                    terms += self._composed(slot, self._rows[slot], unit, rest)
            self._changes[power] = reduce(np.add, terms) if terms else None
        return self._changes[power]

    def _direct(self, power: Part) -> Iterator[Floats]:
        """What each direct quantity's own coefficient adds to that of the unknowns."""
        for j, (place, direct, weighted) in enumerate(self._derivatives.directs):
            factors = [
                Direction(
                    {
                        argument: rows[_key(j, argument)]
                        for argument in range(len(direct.arguments))
                        if _key(j, argument) in rows
                    },
                    k,
                    k == full,
                )
                for rows, k, full in zip(self._rows, power, self._powers, strict=True)
                if k
            ]
            if (
                all(each.features for each in factors)
                and (own := weighted.coefficient(factors)) is not None
            ):
                response = self._derivatives.response[:, :, place.start]
                yield own[..., None] * response.reshape(len(response), *(1,) * (own.ndim - 1), -1)

    def top(self, outer: Tensors) -> Floats:
        """The outputs' coefficient of every slot's full power."""
        return sum(self._composed(-2, outer, self._none, self._powers), np.zeros(1))

    def _composed(self, name: int, tensors: Tensors, used: Part, power: Part) -> Iterator[Floats]:
        """The terms of one coefficient of a polynomial in the changes of the unknowns."""
        linear = max(tensors, default=0) < 2 and any(power)  # which spares listing the partitions
        for parts in [(power,)] if linear else partitions(power):
            if len(parts) in tensors and all(self._change(part) is not None for part in parts):
                array, held, rest = tensors[len(parts)], used, list(parts)
                done: Partition = ()
                while rest:
                    part = min(rest, key=lambda each: len(self._open(_sum(held, each))))
                    rest.remove(part)
                    key = name, len(parts), (done := (*done, part))
                    array = (
                        self._known[key]
                        if key in self._known
                        else self._contracted(array, held, part)
                    )
                    if rest and array.size < _HELD // 16:
                        self._known[key] = array
                    held = _sum(held, part)
                ways = prod(map(factorial, Counter(parts).values()))
                yield array / ways if ways > 1 else array

    def _open(self, power: Part) -> list[int]:
        """The slots that have an axis at this power."""
        return [slot for slot, k in enumerate(power) if 0 < k < self._powers[slot]]

    def _contracted(self, array: Floats, held: Part, part: Part) -> Floats:
        """The tensor with one change of the unknowns put in."""
        batch, rest, last = range(len(held), len(held) + 3)
        change: Any = self._change(part)
        einsum: Any = np.einsum  # whose types lack the form with lists of axes
        return einsum(
            array.reshape(*array.shape[:-1], -1, self._size),
            [batch, *self._open(held), rest, last],
            change,
            [batch, *self._open(part), last],
            [batch, *self._open(_sum(held, part)), rest],
            optimize=array.size * change.size > 20_000 * len(array),
        )


def _sum(left: Part, right: Part) -> Part:
    return tuple(map(add, left, right))
