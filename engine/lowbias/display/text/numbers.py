"""One way to write numbers, everywhere."""

from __future__ import annotations

import math

_DIGITS = 6


def number(value: float | None, error: float | None = None, digits: int = _DIGITS) -> str:
    """Six significant digits, or more if it takes more to see three digits of the error.

    >>> number(143.95133), number(1e9 + 6.2, error=2.7), number(2257947576.7), number(None)
    ('143.951', '1000000006.2', '2.25795e+09', 'none')
    >>> number(2254.1, digits=3)
    '2250'
    """
    if value is None:
        return "none"
    if value and error and math.isfinite(value):
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 3
        digits = min(max(digits, needed), 15)
    if 10**digits <= abs(value) + 0.5 < 10**_DIGITS:  # 2250 reads better than 2.25e+03
        return f"{float(f'{value:.{digits}g}'):.0f}"
    return f"{value + 0.0:.{digits}g}"


def change(value: float) -> str:
    return f"{value:+.4g}" if value else "0"


def percent(fraction: float) -> str:
    """A fraction as a percentage.

    >>> percent(0.3038), percent(12.5), percent(3e-7), percent(0)
    ('30.4%', '1,250%', 'under 0.01%', '0%')
    """
    if 0 < fraction < 1e-4:
        return "under 0.01%"
    return f"{fraction:,.0%}" if 1 <= fraction < 1e4 else f"{100 * fraction:.3g}%"
