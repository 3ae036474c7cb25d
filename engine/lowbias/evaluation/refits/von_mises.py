"""The von Mises derivatives of a fitted statistic, of any degree.

Let T(w) be the statistic at weights w on the units, and e_i the point mass on unit i. In the
notation of Withers and Nadarajah (2012), T(1^k1, ..., 1^kl) is the derivative of

    T(w + t_1 (e_i1 - w) + ... + t_l (e_il - w))

at t = 0, of order k_j in each t_j, averaged over independent units i_1, ..., i_l. Each of the l
arguments is called a slot here, and k_j is its power. With clusters, a unit is a cluster's total.

The unknowns solve mean(psi) = 0 at every t. So each of their Taylor coefficients in t is -J^-1
times a polynomial in the lower ones, where J is the Jacobian (Faa di Bruno's formula). A
coefficient is an array with an axis of units for each slot that it holds to less than its full
power. Once a slot has its full power, nothing later depends on its unit, and that axis is summed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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


class Slot(NamedTuple):
    """One argument of a von Mises term: a unit of this sample or stratum, taken `power` times."""

    sample: int
    power: int
    stratum: int | None = None


class _UnitTerms(NamedTuple):
    """What each unit adds to the equations, less the mean over units.

    Every array starts with an axis for the samples of the batch, and one for the units.
    """

    derivatives: Tensors  # of its scores in the unknowns, times minus the inverse Jacobian
    features: dict[tuple[int, int], Floats]  # by the number of a direct quantity, and its argument

    @property
    def units(self) -> int:
        return self.derivatives[0].shape[1]

    @property
    def arrays(self) -> list[Floats]:
        return [*self.derivatives.values(), *self.features.values()]

    def with_arrays(self, arrays: Iterable[Floats]) -> _UnitTerms:
        """Return the same terms with other values, which are given in the order of `arrays`."""
        given = iter(arrays)
        return _UnitTerms(
            {degree: next(given) for degree in self.derivatives},
            {key: next(given) for key in self.features},
        )


class VonMises:
    """The von Mises terms of a solved system, up to a degree. Turn NumPy's warnings off."""

    def __init__(self, derivatives: Derivatives, degree: int) -> None:
        self._derivatives, self._point, self._degree = derivatives, derivatives.point, degree
        self._system, self._width = self._point.system, len(self._point.unknowns)
        self._means: Tensors = {}  # the mean derivatives of degree 2 and up, times -J^-1
        self._rows = [_UnitTerms({}, {}) for _ in self._system.samples]  # as Taylor coefficients
        self._expand()
        self._principal: dict[Slot, _UnitTerms] = {}

    def coefficient(self, slots: Sequence[Slot]) -> Floats:
        """Return T(1^k1, ..., 1^kl) / (k1! ... kl!), with a slot for each k.

        The result has a row for each sample of the batch, and a column for each output.
        """
        size, degree = self._system.size, sum(slot.power for slot in slots)
        rows = [self._weighted(slot) for slot in slots]
        counts, highest = [own.units for own in rows], max(rows[0].derivatives)
        others = self._width * max(prod(counts[1:]) * size**2, size ** min(degree, highest + 1))
        widest = max((each.shape[-1] for own in rows for each in own.features.values()), default=0)
        if (
            widest
            and (self._means or max(self._of_outputs, default=1) > 1)
            and prod(counts) * (size**2 + widest) > limits.FITTED_WORK // 3
        ):
            raise OrderTooHigh(
                "With so many labels, this order is past the work limit. Use order 2.", 2
            )
        if not self._means and max(self._of_outputs, default=1) == 1 and highest == 0:
            others = self._width  # only the last coefficient is needed, which has no axes
        step, total = max(_HELD // others, 1), np.zeros((self._width, len(self._system.outputs)))
        dense = [self._dense_rows(own, degree, slice(None)) for own in rows[1:]]
        for start in range(0, counts[0], step):  # the term is linear in each slot's rows
            first = self._dense_rows(rows[0], degree, slice(start, start + step))
            powers = tuple(slot.power for slot in slots)
            total += _Recursion(powers, self._means, [first, *dense], self._derivatives).of_outputs(
                self._of_outputs
            )
        return total

    @cached_property
    def _of_outputs(self) -> Tensors:
        """The outputs' derivatives in the unknowns, by degree: by sample, output and entry."""
        tensors: Tensors = {}
        outputs = [self._series(node, None) for node in self._system.outputs]
        for k in sorted({k for series in outputs for k in series.blocks} - {0}):
            blocks = np.array([series.block(k)[..., 0] for series in outputs])
            tensors[k] = self._dense(blocks.transpose(2, 0, 1), k)
        return tensors

    def _series(self, node: Node, equation: Equation | None) -> Series:
        """Return the node's Taylor series in the changes of all the unknowns."""
        gradients = {}
        for each in inputs_of(node):
            form = np.moveaxis(self._point.form(each), 2, 0)
            gradients[each] = np.zeros((self._system.size, *form.shape[1:]))
            gradients[each][self._system.places[each.block]] = form
        return self._point.series(node, equation, gradients, self._degree)

    def _expand(self) -> None:
        """Expand every equation in the unknowns, which fills `_means` and `_rows`."""
        point, size, response = self._point, self._system.size, self._derivatives.response
        for block in self._system.active:
            equation, place = self._system.equations[block], self._system.places[block]
            multiplier, weights = point.multiplier(equation), point.weights(equation)
            effects = multiplier @ response[:, :, place].swapaxes(1, 2)
            for k, values in self._series(equation.expression, equation).blocks.items():
                values = np.moveaxis(values, 0, 2)
                mean = (effects * weights[..., None]).swapaxes(1, 2) @ values
                if k > 1:
                    self._means[k] = self._means.get(k, 0) + self._dense(mean, k)
                if equation.sample is not None and k < self._degree:
                    frame = point.frames[equation.sample]
                    rows = self._rows[equation.sample].derivatives
                    values = values / np.asarray(frame.probability(equation.event))[..., None]
                    own = frame.by_unit(effects[..., None] * values[:, :, None]) - mean[:, None]
                    rows[k] = rows[k] + own if k in rows else own
        for terms, frame in zip(self._rows, point.frames, strict=True):
            terms.derivatives.setdefault(
                0, np.zeros((self._width, frame.probabilities.shape[1], size, 1))
            )
        for j, (_, direct, weighted) in enumerate(self._derivatives.directs):
            for k, argument in enumerate(direct.arguments):
                frame, features = (
                    point.frames[argument.sample],
                    self._derivatives.masked(weighted.features(k), argument),
                )
                centred = frame.by_unit(features) - frame.weights[:, None] @ features
                self._rows[argument.sample].features[j, k] = np.broadcast_to(
                    centred, (self._width, *centred.shape[1:])
                )[:, :, None]

    def _weighted(self, slot: Slot) -> _UnitTerms:
        """Return the terms of a slot's units, scaled so that a sum over units gives a mean.

        A slot of power k multiplies k of a unit's terms, so each takes the k-th root of the unit's
        probability.
        """
        if slot in self._principal:
            return self._principal[slot]
        frame, rows = self._point.frames[slot.sample], self._rows[slot.sample]
        probabilities = frame.probabilities[..., None, None]
        if slot.stratum is not None:  # a unit deviates from its stratum's mean, times the share
            units, _, share = (frame.sampling.strata or [])[slot.stratum]
            probabilities = probabilities[:, units] / share
            rows = rows.with_arrays(
                share * (own[:, units] - (probabilities * own[:, units]).sum(axis=1, keepdims=True))
                for own in rows.arrays
            )
        weighted = rows.with_arrays(probabilities ** (1 / slot.power) * own for own in rows.arrays)
        if slot.power > 2:
            return weighted
        self._principal[slot] = _principal_rows(weighted) if self._width == 1 else weighted
        return self._principal[slot]

    def _dense_rows(self, rows: _UnitTerms, degree: int, some: slice) -> _UnitTerms:
        """Return some units' terms, with their derivatives below this degree as full tensors."""
        return _UnitTerms(
            {k: self._dense(own[:, some], k) for k, own in rows.derivatives.items() if k < degree},
            {key: own[:, some, 0] for key, own in rows.features.items()},
        )

    def _dense(self, coefficients: Floats, degree: int) -> Floats:
        """Turn Taylor coefficients, by unknown and monomial, into a flat tensor of derivatives."""
        size, places = self._system.size, np.zeros(1, np.intp)
        for k in range(degree):
            places = monomials.product_table(size, k, 1)[places].ravel()
        tensor = (coefficients * FLOATS.factorials(size, degree)).take(places, axis=-1)
        return tensor.reshape(*tensor.shape[:-2], -1)


def _principal_rows(rows: _UnitTerms) -> _UnitTerms:
    """Replace the units of one sample by fewer that have the same sums of products.

    Those are the principal components. A slot of power 2 depends on its units only through such
    sums, and so its cost no longer grows with n.
    """
    flat = np.hstack([own[0].reshape(own.shape[1], -1) for own in rows.arrays])
    if len(flat) < 16 or min(flat.shape) > 2_000 or not np.isfinite(flat).all():
        return rows
    norms = np.sqrt(np.einsum("ij,ij->j", flat, flat))
    scaled = flat / np.where(norms > 0, norms, 1.0)
    tall = len(flat) > flat.shape[1]
    variances, axes = np.linalg.eigh(scaled.T @ scaled if tall else scaled @ scaled.T)
    kept = variances >= _NEGLIGIBLE * variances[-1]
    axes, lengths = axes[:, kept].T, np.sqrt(variances[kept])[:, None]
    fewer = axes * lengths * norms if tall else axes @ flat
    ends = np.cumsum([prod(own.shape[2:]) for own in rows.arrays])[:-1]
    parts = zip(rows.arrays, np.split(fewer, ends, axis=1), strict=True)
    return rows.with_arrays(part.reshape(1, len(fewer), *own.shape[2:]) for own, part in parts)


class _Recursion:
    """The Taylor coefficients of the unknowns in t, each computed when it is first needed.

    A power is a tuple with an exponent for each slot's t, and `powers` is that of the whole term.
    """

    def __init__(
        self, powers: Part, means: Tensors, rows: Sequence[_UnitTerms], derivatives: Derivatives
    ) -> None:
        self._powers, self._means, self._rows, self._derivatives = powers, means, rows, derivatives
        self._size, self._none = derivatives.point.system.size, (0,) * len(powers)
        self._changes: dict[Part, Floats | None] = {}
        self._known: dict[tuple[str, int, Partition], Floats] = {}

    def _change(self, power: Part) -> Floats | None:
        """Return the unknowns' coefficient of this power of t, or None if it is zero.

        Its axes are the sample of the batch, the units of each `_open` slot, and the unknown.
        """
        if power not in self._changes:
            terms = [*self._composed("mean", self._means, self._none, power), *self._direct(power)]
            for slot, unit in enumerate(units(len(power))):
                if power[slot]:
                    rest = tuple(k - j for k, j in zip(power, unit, strict=True))
                    terms += self._composed(
                        f"slot {slot}", self._rows[slot].derivatives, unit, rest
                    )
            self._changes[power] = reduce(np.add, terms) if terms else None
        return self._changes[power]

    def _direct(self, power: Part) -> Iterator[Floats]:
        """Yield what each direct quantity, such as a mean over pairs, adds to `_change`."""
        for j, (place, _, weighted) in enumerate(self._derivatives.directs):
            directions = [
                Direction(
                    {argument: own for (i, argument), own in rows.features.items() if i == j},
                    k,
                    k == full,
                )
                for rows, k, full in zip(self._rows, power, self._powers, strict=True)
                if k
            ]
            if (
                all(each.features for each in directions)
                and (own := weighted.coefficient(directions)) is not None
            ):
                response = self._derivatives.response[:, :, place.start]
                yield own[..., None] * response.reshape(len(response), *(1,) * (own.ndim - 1), -1)

    def of_outputs(self, tensors: Tensors) -> Floats:
        """Return the whole term by sample and output, given the outputs' derivatives."""
        return sum(self._composed("outputs", tensors, self._none, self._powers), np.zeros(1))

    def _composed(self, name: str, tensors: Tensors, used: Part, power: Part) -> Iterator[Floats]:
        """Yield the terms of the coefficient of t^power in f(unknowns), by Faa di Bruno's formula.

        `tensors` holds the derivatives of f, and `used` the power of t that f itself carries. Each
        partition of `power` gives one term. Partial products are remembered under `name`.
        """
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
        """List the slots that this power holds only in part, and whose units keep an axis."""
        return [slot for slot, k in enumerate(power) if 0 < k < self._powers[slot]]

    def _contracted(self, array: Floats, held: Part, part: Part) -> Floats:
        """Contract one axis of a tensor with the unknowns' coefficient of t^part.

        The tensor already carries t^held. The units of any slot that this completes are summed.
        """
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
