"""The log-likelihood of a regression with a canonical link, as a polynomial about its maximum.

In a large sample the fits of every coefficient's profile change each row's linear predictor by
little. One pass over the rows, for the third and fourth derivatives, then serves them all.
"""

from __future__ import annotations

import numpy as np

from lowbias.arrays import Floats

_ROWS = 2_048  # multiplied at a time, which keeps them in the cache


class HigherTerms:
    """The terms of degrees 3 and 4 in the Taylor series of Σ f_i(x_i'd), as a function of d.

    `design` holds the x_i as rows, and `third` and `fourth` hold the derivatives of each f_i at 0.
    """

    def __init__(self, design: Floats, third: Floats, fourth: Floats) -> None:
        size = design.shape[1]
        self._pairs = first, second = np.triu_indices(size)
        self._third, self._fourth = np.zeros((len(first), size)), np.zeros((len(first),) * 2)
        for start in range(0, len(design), _ROWS):
            some = slice(start, start + _ROWS)
            columns = np.ascontiguousarray(design[some].T)
            products = columns[first] * columns[second]
            self._third += products @ (columns * third[some]).T
            self._fourth += products * fourth[some] @ products.T

    def at(self, step: Floats) -> tuple[float, Floats, Floats]:
        """Their sum at this d, with its gradient and its Hessian."""
        first, second = self._pairs
        squares = step[first] * step[second] * np.where(first == second, 1, 2)
        cubic, quartic = both = np.empty((2, len(step), len(step)))
        both[:, first, second] = both[:, second, first] = self._third @ step, self._fourth @ squares
        value = float(step @ (cubic / 6 + quartic / 24) @ step)
        return value, (cubic / 2 + quartic / 6) @ step, cubic + quartic / 2
