"""The named statistics, as formulas. They have no mathematics of their own elsewhere."""

from __future__ import annotations

from lowbias.series.cumulants import cumulant_in_moments

# In x and y as deviations from their means, with m for the mean of x and k for an order.
MOMENTS = {
    "var": "mean(x^2)",
    "sd": "sqrt(mean(x^2))",
    "cv": "sqrt(mean(x^2))/m",
    "skewness": "mean(x^3)/mean(x^2)^1.5",
    "kurtosis": "mean(x^4)/mean(x^2)^2 - 3",
    "moment": "mean(x^k)",
    "cov": "mean(x*y)",
    "corr": "mean(x*y)/sqrt(mean(x^2))/sqrt(mean(y^2))",
    "slope": "mean(x*y)/mean(y^2)",
}
# The arguments that must vary.
SPREADS = {"sd": "x", "cv": "x", "skewness": "x", "kurtosis": "x", "corr": "xy", "slope": "y"}


# Over pairs of rows, with what to say where the denominator is zero.
PAIRED_DEFINITIONS = {
    "gini": (
        "mean(abs(x - x'))/(2*mean(x))",
        "Every value is zero, so there is no inequality to measure.",
    ),
    "kendall": ("mean(sign(x - x')*sign(y - y'))", ""),
    "auc": ("(1 - mean(sign(x - y')))/2", ""),
    "simpson": ("prob(x == x')", ""),
    "kappa": (
        "(prob(x == y) - prob(x == y'))/(1 - prob(x == y'))",
        "Both columns hold one and the same label, so chance alone gives full agreement. Add "
        "rows with others.",
    ),
}


def cumulant_in_deviations(order: int) -> str:
    """A cumulant of order 2 or more, in the manner of `MOMENTS`.

    >>> cumulant_in_deviations(4)
    '1*mean(x^4) + -3*mean(x^2)*mean(x^2)'
    """
    return " + ".join(
        "*".join([str(ways), *(f"mean(x^{k})" for (k,) in parts)])
        for parts, ways in cumulant_in_moments((order,)).items()
    )
