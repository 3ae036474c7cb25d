"""Floats of 32 or 16 bits, as the decimals that they were made from."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowbias.arrays import Floats

_POWERS = np.array([float(10**k) for k in range(23)])  # those that a double holds exactly
_FRACTION_BITS = 2**23 - 1


def widened(values: NDArray[Any]) -> Floats:
    """The values as doubles, with each narrower float read as its shortest decimal.

    The 32-bit float nearest to 0.2 is 0.200000003, which would fail the test `x <= 0.2`.

    >>> widened(np.array([0.2, 1 / 3], np.float32)).tolist()
    [0.2, 0.33333334]
    """
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values.astype(float, copy=False)
    with np.errstate(all="ignore"):
        if values.dtype.itemsize == 2:
            return _by_printing(values)
        return _by_rounding(values.astype(np.float32, copy=False))


def _by_printing(values: NDArray[Any]) -> Floats:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(np.format_float_scientific(value)) for value in distinct])[places]


def _by_rounding(values: NDArray[np.float32]) -> Floats:
    """The same as printing, and far quicker: the fewest digits that give each float back.

    Every decimal of up to 6 digits survives 32 bits, and 9 digits tell any two floats apart.
    """
    exact = values.astype(float)
    exponents = np.floor(np.log10(np.abs(exact)))
    # Elsewhere a power of ten is inexact, or a float's two neighbours are not equally far away.
    regular = (exponents >= -14) & (exponents <= 5) & (values.view(np.uint32) & _FRACTION_BITS > 0)
    scale = _POWERS[np.where(regular, 8 - exponents, 3).astype(np.intp)]
    result = np.rint(exact * scale) / scale
    for _ in range(3):  # 8, 7 and 6 digits
        scale /= 10
        shorter = np.rint(exact * scale) / scale
        result = np.where(shorter.astype(np.float32) == values, shorter, result)
    small_whole = (exact == np.rint(exact)) & (exponents <= 6)
    result[small_whole] = exact[small_whole]
    if (rest := ~(regular | small_whole)).any():
        import pyarrow as pa  # slow to load

        result[rest] = pa.array(values[rest]).cast(pa.string()).cast(pa.float64())
    return result
