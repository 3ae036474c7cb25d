"""The named statistics, as formulas. They have no mathematics of their own elsewhere."""

from __future__ import annotations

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
