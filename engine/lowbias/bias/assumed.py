"""An estimate under an assumed family: its terms on a sample and on a batch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lowbias.arrays import Floats
from lowbias.assumed.corrections import corrections
from lowbias.assumed.fit import AssumedFit, series_at
from lowbias.assumed.statistic import Assumed
from lowbias.bias.terms import Terms, term_weight
from lowbias.errors import LowbiasError, OrderTooHigh
from lowbias.series.forms import Form


def check_assumed_order(assumed: Assumed, order: int) -> None:
    if order > (highest := assumed.highest_order()):
        raise OrderTooHigh(
            f"Order {order} is past the work limit under this family. The highest here is "
            f"{highest}.",
            highest,
        )


def assumed_terms(fit: AssumedFit, order: int, form: Form) -> Terms:
    """The plug-in and its corrections up to the order."""
    values = np.zeros(order)
    for index, term in corrections(fit.series(order), order, form).items():
        values[sum(index)] += float(term) * float(term_weight(form, index, fit.sizes))
    values[np.abs(values) < 1e-14 * fit.standard_error] = 0.0
    values[0] = fit.value
    if not np.isfinite(values).all():
        raise LowbiasError(
            "The corrections are too large to compute. Lower the order, or rescale the data."
        )
    return Terms(tuple(values.tolist()), tuple(values.cumsum().tolist()), (0.0,) * order)


def assumed_by_order(
    assumed: Assumed, fits: Sequence[Floats], sizes: Sequence[int], order: int, form: Form
) -> Floats:
    """The estimates of orders 1 to `order` at a batch of fits; NaN where there are none."""
    series, terms = series_at(assumed, fits, 2 * order - 2), np.zeros((order, fits[0].shape[1]))
    for index, term in corrections(series, order, form).items():
        terms[sum(index)] += term * float(term_weight(form, index, sizes))
    defined = series.is_defined() & np.all([np.isfinite(fit[0]) for fit in fits], axis=0)
    return np.where(defined, terms.cumsum(axis=0), np.nan)
