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


def rounded(value: float | None, error: float | None) -> str:
    """A headline: the value, as far as the second digit of its error.

    >>> rounded(144.329, 44.4977), rounded(44.4977, 44.4977), rounded(1.49016, 0.19), rounded(3, 0)
    ('144', '44', '1.49', '3')
    >>> rounded(25431.0, 2700), rounded(-0.004, 0.996), rounded(3.2181e-9, 4.4e-11)
    ('25400', '0.0', '3.218e-09')
    """
    if value is None or not error or not math.isfinite(value + error):
        return number(value)
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    if value:
        place = max(place, math.floor(math.log10(abs(value))) - 14)
    value = round(value, -place) + 0.0
    if not value or (place > -8 and place < 6):
        return f"{value:.{max(-place, 0) if place > -8 else 0}f}"
    return f"{value:.{math.floor(math.log10(abs(value))) - place}e}"


def reported(value: float | None, error: float | None) -> str:
    """An estimate or a limit: `rounded`, with one more digit if it would have fewer than three.

    >>> reported(12.5, 14), reported(144.329, 44.5), reported(1.3904, 1.4), reported(0.004, 0.3)
    ('12.5', '144', '1.39', '0.004')
    """
    return rounded(value, resolution(value, error))


def resolution(value: float | None, error: float | None) -> float | None:
    """The error to give `rounded`, so that it writes numbers as `reported` writes this value."""
    if value is None or not error or not math.isfinite(value + error):
        return error
    return max(min(error, abs(value) / 10), error / 10)


def change(value: float) -> str:
    return f"{value:+.4g}" if value else "0"


def percent(fraction: float, digits: int = 3) -> str:
    """A fraction as a percentage.

    >>> percent(0.3038), percent(12.5), percent(3e-7), percent(0)
    ('30.4%', '1,250%', 'under 0.01%', '0%')
    """
    if 0 < fraction < 1e-4:
        return "under 0.01%"
    return f"{fraction:,.0%}" if 0.995 <= fraction < 1e4 else f"{100 * fraction:.{digits}g}%"
