"""The functions of the formula language, and what to say about those that it lacks."""

from __future__ import annotations

from lowbias.errors import LowbiasError, Span, nearest, quoted
from lowbias.formula.tree import Call
from lowbias.series import functions

# Each average, with an example that shows its arguments.
AVERAGES = {
    "mean": "mean(x)",
    "prob": "prob(x > 100)",
    "var": "var(x)",
    "sd": "sd(x)",
    "cv": "cv(x)",
    "skewness": "skewness(x)",
    "kurtosis": "kurtosis(x)",
    "moment": "moment(x, 4)",
    "cumulant": "cumulant(x, 4)",
    "cov": "cov(x, y)",
    "corr": "corr(x, y)",
    "slope": "slope(y, x)",
}
SMOOTH = {name: f"{name}(mean(x))" for name in ("sqrt", *functions.BY_NAME)}
KINKED = {"abs": "abs(x)", "min": "min(x, 100)", "max": "max(x, 100)"}
_EXAMPLES = AVERAGES | SMOOTH | KINKED

_TWO_ARGUMENTS = {"moment", "cumulant", "cov", "corr", "slope"}
_SYNONYMS = {"E": "mean"}

_FOREIGN_NAMES = {
    "average": "mean",
    "avg": "mean",
    "cor": "corr",
    "correlation": "corr",
    "covariance": "cov",
    "kurt": "kurtosis",
    "ln": "log",
    "p": "prob",
    "pnorm": "Phi",
    "pr": "prob",
    "skew": "skewness",
    "std": "sd",
    "stdev": "sd",
    "variance": "var",
}
_RANK_BASED = {"median", "quantile", "percentile", "iqr", "mad", "mode", "range", "rank"}
_SIZE_BASED = {"sum", "count", "n", "len", "length"}


def function_name(name: str, span: Span) -> str:
    """The language's own name for a function that the user typed."""
    name = _SYNONYMS.get(name, name)
    if name in _EXAMPLES:
        return name
    folded = name.casefold()
    if folded in _RANK_BASED:
        raise LowbiasError(
            f"{name} is not a smooth function of averages: it depends on the order of the values, "
            "so its bias has no series to remove. Use a smooth statistic, such as mean(x), sd(x) "
            "or prob(x <= 100).",
            span,
        )
    if folded in _SIZE_BASED:
        raise LowbiasError(
            f"{name} grows with the sample, and a formula names a quantity of the population. "
            "Use mean(...) or prob(...).",
            span,
        )
    guess = _FOREIGN_NAMES.get(folded) or nearest(name, _EXAMPLES)
    remedy = f"Did you mean {guess}?" if guess else f"The functions are {', '.join(_EXAMPLES)}."
    raise LowbiasError(f"There is no function {quoted(name)}. {remedy}", span)


def check_arguments(call: Call) -> None:
    name, given = call.function, len(call.operands)
    example = _EXAMPLES[name]
    if name in ("min", "max"):
        if given < 2:
            raise LowbiasError(
                f"The {name}imum of a whole sample is not a smooth statistic. Give {name} two or "
                f"more values of one row, as in mean({example}).",
                call.span,
            )
    elif given != (wanted := 2 if name in _TWO_ARGUMENTS else 1):
        arguments = "one argument" if wanted == 1 else "two arguments"
        raise LowbiasError(f"{name} takes {arguments}, as in {example}.", call.span)
    if call.condition is not None and name not in AVERAGES:
        raise LowbiasError(
            f"{name} takes no condition. Put it in an average, as in mean(x | x > 100).",
            call.condition.span,
        )
