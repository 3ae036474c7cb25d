"""Checks of an estimate's options, which a simulation shares."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Integral, Real

from lowbias.bias import work
from lowbias.errors import LowbiasError, quoted
from lowbias.formula.functional import Functional
from lowbias.formula.statistic import Statistic
from lowbias.series.forms import check_form


def check_options(
    statistic: Statistic, order: object, form: object, bound: object, fallback: object
) -> None:
    if isinstance(order, str) and order == "exact":
        work.polynomial(
            replace(statistic, balanced=True) if isinstance(statistic, Functional) else statistic
        )
        if form == "T":
            raise LowbiasError('Only form "S" can be exact. Use it, or a numbered order.')
    check_order_name(order)
    if isinstance(order, Integral) and not statistic.is_refitted:  # a refit waits for its rows
        work.check_order(statistic, int(order))
    check_form(form)
    if bound is not None and not (isinstance(bound, Real) and 0 < float(bound) < math.inf):
        raise LowbiasError(f"The bound must be a positive number, not {quoted(bound)}.")
    if fallback is not None and bound is None:
        raise LowbiasError("A fallback is only used with a bound. Give a bound as well.")
    if fallback is not None and not (isinstance(fallback, Real) and math.isfinite(fallback)):
        raise LowbiasError(f"The fallback must be a finite number, not {quoted(fallback)}.")


def check_order_name(order: object) -> None:
    if isinstance(order, str) and order in ("auto", "exact"):
        return
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
        raise LowbiasError(
            f'The order must be a whole number from 1, "auto" or "exact", not {quoted(order)}.'
        )
