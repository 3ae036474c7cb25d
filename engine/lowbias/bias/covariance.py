"""`lowbias.covariance`: how estimates, and their estimates of bias, vary together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.bias.covariance_terms import Pairs, covariance_terms
from lowbias.equations.compiling import schema_for
from lowbias.errors import LowbiasError, check_whole, pointing_into, quoted
from lowbias.evaluation.evaluate import evaluate_means
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.formula.functional import Functional, compile_together
from lowbias.formula.parser import parse
from lowbias.formula.schema import Schema
from lowbias.formula.taylor import Taylor
from lowbias.result import Note
from lowbias.sources.first_pass import run_first_passes
from lowbias.sources.notes import on_data
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.on_demand import Derivable, DerivationCall
from lowbias.symbolic.source import symbolic_sources
from lowbias.symbolic.writing import Writer
from lowbias.tables.data import Data
from lowbias.tables.design import Design


@dataclass(frozen=True)
class Matrices:
    matrix: Floats
    first_order: Floats
    bias: Floats
    bias_covariance: Floats


class Workings(NamedTuple):
    schema: Schema
    moments: str  # the kind that formulas are written in
    matrices: Matrices | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Covariance(Derivable):
    """The covariance of several estimates, and of their estimates of bias.

    Rows and columns follow `statistics`. The arrays need data; `formulas` does not.
    """

    statistics: tuple[str, ...]
    order: int
    corrected: bool
    notes: tuple[str, ...]
    _workings: Workings

    @property
    def matrix(self) -> Floats:
        """The estimate of the covariance. At order 2 a variance can be negative."""
        return self._known.matrix

    @property
    def first_order(self) -> Floats:
        """The matrix of order 1, whose diagonal holds the squared standard errors."""
        return self._known.first_order

    @property
    def correlation(self) -> Floats:
        """The correlation matrix, from `first_order`, which is always a covariance matrix."""
        errors = np.sqrt(self.first_order.diagonal())
        return np.clip(self.first_order / errors / errors[:, None], -1, 1)

    @property
    def bias(self) -> Floats:
        """The estimated bias of each plug-in: it less the estimate of order 2."""
        return self._known.bias

    @property
    def bias_covariance(self) -> Floats:
        """The first-order covariance of `bias`."""
        return self._known.bias_covariance

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The formulas cov_i_j, bias_i and bias_cov_i_j, with statistics counted from 1."""
        return self._derived(self._workings.moments)

    def _derivation(self, moments: str) -> DerivationCall:
        settings = self.statistics, self.order, self.corrected, self._workings.schema
        return covariance_formulas, (*settings, moments)

    def _formula_values(self) -> dict[str, float]:
        if self._workings.matrices is None:
            return {}
        arrays = {"cov": self.matrix, "bias": self.bias, "bias_cov": self.bias_covariance}
        return {
            "_".join([name, *(str(i + 1) for i in index)]): float(value)
            for name, array in arrays.items()
            for index, value in np.ndenumerate(array)
        }

    @property
    def _known(self) -> Matrices:
        if self._workings.matrices is None:
            raise LowbiasError("Without data there are only formulas. Give a table.")
        return self._workings.matrices


def covariance(
    formulas: str | Sequence[str],
    table: Any = None,
    order: int = 2,
    corrected: bool = False,
    *,
    by: str | None = None,
    independent: bool = False,
    moments: str = "central",
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Covariance:
    """Estimate the covariance matrix of several estimates, with bias O(n^-(order + 1)).

    Parameters
    ----------
    formulas : str or list of str
        The statistics, each a function of plain averages. All use the same rows.
    table : DataFrame, mapping of arrays, or array, optional
        The data. Without them the result holds formulas only.
    order : {1, 2}, default 2
        Order 1 is the delta method, and order 2 removes the leading term of its bias.
    corrected : bool, default False
        Whether the estimates are the corrected ones, of any order from 2 up, or the plug-ins.
    moments : {"central", "standardized", "cumulants"}
        The kind of moment in which the formulas are written.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.

    Returns
    -------
    Covariance
        The matrix, with a row and a column for each formula, and its derived formulas.

    References
    ----------
    Withers, C. S. and Nadarajah, S. (2012). Nonparametric estimates of low bias, sections 6 and 7.

    Examples
    --------
    >>> covariance(["mean(x)"], [1, 2, 3, 4, 5], order=1).matrix
    array([[0.5]])
    """
    data = Data(
        table, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    check_whole("order", order, 1, 2)
    texts = tuple(formulas) if isinstance(formulas, list | tuple) else (formulas,)
    check_whole("number of formulas", len(texts), 1, limits.COVARIANCE_FORMULAS)
    settings = texts, int(order), bool(corrected)
    if table is None:
        result = Covariance(*settings, (), Workings(data.schema, moments))
        _ = result.formulas  # so that a refusal comes now
        return result
    for text in texts:  # so that each fault is shown in its own formula
        parse(text)
    schema = schema_for("+".join(f"({text})" for text in texts), data)
    functionals = compile_together(texts, schema)
    _check_work(functionals[0], limits.COVARIANCE_FEATURES)
    with pointing_into(functionals[0].formula), np.errstate(all="ignore"):
        first_passes = run_first_passes(functionals[0], data)
        for first_pass in first_passes:
            _check_order(first_pass.design, order)
        first = evaluate_means(functionals[0], first_passes, 3)
        evaluations = [
            first,
            *(SampleEvaluation(functional, first.sources) for functional in functionals[1:]),
        ]
        for evaluation in evaluations:
            if evaluation.standard_error == 0:
                raise LowbiasError(
                    "No observation moves this statistic, as when the data are constant or "
                    "perfectly correlated, so it has no variance to estimate. Leave it out, or add "
                    "data that vary.",
                    evaluation.statistic.span,
                )
        matrices = _matrices(evaluations, int(order), bool(corrected))
    notes = list(on_data(functionals[0], first.first_passes))
    if schema.dependence:
        text = f"The covariance of the biases is only a rough guide with {schema.dependence}."
        notes.append(Note("rough-bias-covariance", text))
    return Covariance(
        *settings,
        (*notes, *_on_signs(texts, matrices)),
        Workings(schema, moments, matrices),
    )


def covariance_formulas(
    texts: tuple[str, ...], order: int, corrected: bool, schema: Schema, moments: str
) -> dict[str, Formula]:
    functionals = compile_together(texts, schema, compact=False)
    _check_work(functionals[0], limits.SYMBOLIC_COVARIANCE_FEATURES)
    ring, sources = symbolic_sources(functionals[0], moments)
    expansion = Taylor(functionals[0], sources, 4, ring)
    series = [expansion(functional.body) for functional in functionals]
    terms = covariance_terms(
        series, sources, [ring.leaf(s.size) for s in sources], order, corrected
    )
    write, formulas = Writer(ring), []
    kind = "corrected estimates" if corrected else "plug-ins"
    for a, b in terms.leading:
        parts = [terms.first_order] if order == 1 else [terms.leading, terms.second]
        tree = trees.total(write(part[a, b]) for part in parts)
        description = f"Covariance of {kind} {a + 1} and {b + 1}, with bias of size 1/n^{order + 1}"
        formulas.append(
            Formula(f"cov_{a + 1}_{b + 1}", description, f"V_{{{a + 1},{b + 1}}}", tree)
        )
    for a, bias in enumerate(terms.bias, 1):
        formulas.append(
            Formula(f"bias_{a}", f"Estimated bias of plug-in {a}", f"b_{{{a}}}", write(bias))
        )
    for (a, b), value in terms.of_bias.items():
        name, label = f"bias_cov_{a + 1}_{b + 1}", f"W_{{{a + 1},{b + 1}}}"
        formulas.append(
            Formula(
                name, f"Covariance of estimated biases {a + 1} and {b + 1}", label, write(value)
            )
        )
    return {formula.name: formula for formula in formulas}


def _matrices(evaluations: Sequence[SampleEvaluation], order: int, corrected: bool) -> Matrices:
    sizes, units = (
        list(map(float, evaluations[0].sizes)),
        np.array([evaluation.unit for evaluation in evaluations]),
    )
    terms = covariance_terms(
        [f.series(3) for f in evaluations], evaluations[0].sources, sizes, order, corrected
    )

    def matrix(pairs: Pairs) -> Floats:
        result = np.zeros((len(evaluations), len(evaluations)))
        for (a, b), value in pairs.items():
            result[a, b] = result[b, a] = value * units[a] * units[b]
        return result

    first, of_bias = matrix(terms.first_order), matrix(terms.of_bias)
    np.fill_diagonal(
        first, np.square([evaluation.standard_error for evaluation in evaluations])
    )  # it keeps more digits
    np.fill_diagonal(of_bias, of_bias.diagonal().clip(0))  # below zero only by rounding
    full = first if order == 1 else matrix(terms.leading) + matrix(terms.second)
    arrays = full, first, np.array(terms.bias) * units, of_bias
    if not (all(np.isfinite(array).all() for array in arrays) and first.diagonal().all()):
        raise LowbiasError("The variances are out of the range of floats. Rescale the data.")
    for array in arrays:
        array.flags.writeable = False
    return Matrices(*arrays)


def _on_signs(texts: Sequence[str], matrices: Matrices) -> Iterator[Note]:
    variances, first = matrices.matrix.diagonal(), matrices.first_order.diagonal()
    for text, variance, plain in zip(texts, variances, first, strict=True):
        if variance < 0:
            yield (
                Note(
                    "negative-variance",
                    f"The estimated variance of {quoted(text)} is negative, {variance:.6g}, "
                    "because the sample is too small for its correction. The first-order one is "
                    f"{plain:.6g}.",
                )
            )
    scale = np.sqrt(first)
    if (
        variances.min() >= 0
        and np.linalg.eigvalsh(matrices.matrix / scale / scale[:, None])[0] < -1e-9
    ):
        yield (
            Note(
                "indefinite-matrix",
                "The matrix gives some combination of these statistics a negative variance. "
                "The first-order matrix never does.",
            )
        )


def _check_order(design: Design, order: int) -> None:
    """Order 2 takes the third cumulants of the means, as an estimate of order 3 does.

    For strata, the values of `Design.as_independent` have those to leading order, which is enough.
    """
    highest, reason = design.highest_order
    if order >= highest:
        raise LowbiasError(
            f"With {design.name}, the covariance is only known to order 1 here. It is one order "
            f"behind the estimates, which stop at {highest} because {reason}. Lower the order."
        )


def _check_work(functional: Functional, most: int) -> None:
    if functional.size > most:
        raise LowbiasError(
            f"These statistics take {functional.size} distinct averages, and the work limit here "
            f"is {most}. Take fewer at a time."
        )
