"""The functions of the formula language, and what to say about those that it lacks."""

from __future__ import annotations

from difflib import SequenceMatcher
from math import inf

from lowbias.errors import LowbiasError, Span, quoted
from lowbias.formula import tree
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

# Each fitted quantity, with an example.
REGRESSIONS = {
    "ols": "ols(y ~ x + z)[x]",
    "logistic": "logistic(y ~ x + z)[x]",
    "probit": "probit(y ~ x + z)[x]",
    "poisson": "poisson(y ~ x + z)[x]",
    "weibull": "weibull(Surv(time, event) ~ x)[x]",
    "lognormal": "lognormal(Surv(time, event) ~ x)[x]",
    "r_squared": "r_squared(y ~ x + z)",
}
SOLVERS = {
    "solve": "solve(mean(tanh(x - t)), t = 0)[t]",
    "argmin": "argmin(mean((y - b*x)^2), b = 1)[b]",
}
FITS = {
    **REGRESSIONS,
    **SOLVERS,
    "mle": 'mle(x, "gamma")[shape]',
    "partial_corr": "partial_corr(x, y, z)",
    "eigenvalue": "eigenvalue(1, x, y)",
}
# Statistics that are computed straight from the weighted rows.
OF_PAIRS = {"gini": "gini(x)", "kendall": "kendall(x, y)", "auc": "auc(x[a], x[b])"}
OF_LABELS = {
    "entropy": "entropy(g)",
    "simpson": "simpson(g)",
    "mutual_information": "mutual_information(a, b)",
    "kappa": "kappa(a, b)",
}
OF_ORDER = {
    "median": "median(x)",
    "quantile": "quantile(x, 0.9)",
    "iqr": "iqr(x)",
    "trimmed_mean": "trimmed_mean(x, 0.1)",
}
DIRECT = {**OF_PAIRS, **OF_LABELS, **OF_ORDER, "lmoment": "lmoment(x, 3)"}
OF_ROWS = AVERAGES | FITS | DIRECT  # all that turn rows into one number
# Those that fit several quantities, of which square brackets pick one.
WITH_NAMES = tuple(name for name, example in FITS.items() if example.endswith("]"))
# R's functions that stand only among the terms right of ~, only as a response, or in either.
TERMS = {
    "I": "I(x^2)",
    "factor": "factor(g)",
    "relevel": 'relevel(g, "b")',
    "poly": "poly(x, 2)",
    "offset": "offset(log(t))",
}
RESPONSES = {"Surv": REGRESSIONS["weibull"], "cbind": "logistic(cbind(dead, alive) ~ dose)[dose]"}
IN_MODELS = TERMS | RESPONSES | {"scale": "scale(x)"}
# Of an average, these are computed from their definitions in u. On rows they keep more digits.
DEFINED = {
    "log10": "log(u)/log(10)",
    "log2": "log(u)/log(2)",
    "log1p": "log(1 + u)",
    "logit": "log(u) - log(1 - u)",
    "asin": "atan(u/sqrt(1 - u^2))",
    "acos": "pi/2 - atan(u/sqrt(1 - u^2))",
}
# The open interval within which each of these is smooth.
DOMAINS = {
    **dict.fromkeys(("log", "log10", "log2", "sqrt", "lgamma", "digamma"), (0.0, inf)),
    **dict.fromkeys(("atanh", "asin", "acos"), (-1.0, 1.0)),
    "log1p": (-1.0, inf),
    "logit": (0.0, 1.0),
}
_EXAMPLES = {
    **OF_ROWS,
    **{name: f"{name}(mean(x))" for name in ("sqrt", *functions.BY_NAME, *DEFINED, "expit", "abs")},
    "min": "min(x, 100)",
    "max": "max(x, 100)",
    "ifelse": "ifelse(x > 0, x, 0)",
}
_ARGUMENTS = dict.fromkeys(("moment", "cumulant", "cov", "corr", "slope", "mle"), 2) | {"ifelse": 3}
_ARGUMENTS |= dict.fromkeys(("kendall", "auc", "mutual_information", "kappa"), 2)
_ARGUMENTS |= dict.fromkeys(("quantile", "trimmed_mean", "lmoment", *RESPONSES), 2)
_FEWEST_ARGUMENTS = {"solve": 2, "argmin": 2, "partial_corr": 3, "eigenvalue": 2}
# Names that have one meaning wherever they come from, in any letter case.
_SYNONYMS = {
    other: name
    for name, others in {
        "mean": "average avg",
        "prob": "p pr",
        "sd": "std stdev stddev",
        "var": "variance",
        "cov": "covar covariance",
        "corr": "cor correl correlation pearson",
        "skewness": "skew",
        "log": "ln",
        "logit": "qlogis",
        "expit": "plogis invlogit inv.logit sigmoid",
        "asin": "arcsin",
        "acos": "arccos",
        "atan": "arctan",
        "atanh": "arctanh",
        "sign": "sgn",
        "min": "pmin minimum",
        "max": "pmax maximum",
        "Phi": "pnorm normsdist",
        "phi": "dnorm",
        "ifelse": "if where",
        "kurtosis": "kurt",
        "ols": "lm",
        "entropy": "shannon",
        "kendall": "kendalltau",
        "trimmed_mean": "trim_mean",
        "r_squared": "rsquared r.squared",
        "partial_corr": "pcor",
        "lgamma": "gammaln loggamma",
        "factor": "as.factor",
        "Surv": "surv",
    }.items()
    for other in others.split()
}
# In capitals these have two meanings.
_AMBIGUOUS = {
    "log": "In a spreadsheet it has base 10. Write log10, or ln for base e.",
    "phi": "Write Phi for the normal distribution function, or phi for its density.",
}

# What to type in the place of a function that the language lacks.
_RECIPES = {
    name: recipe
    for names, recipe in {
        "percentile": "Write quantile, with a share from 0 to 1: quantile(x, 0.9).",
        "glm": "Name the family instead: logistic(y ~ x), probit(y ~ x) or poisson(y ~ x).",
        "survreg aft": "Name the family instead: weibull(Surv(time, event) ~ x) or lognormal(...).",
        "cox coxph": "A Weibull model also has proportional hazards, and its hazard ratio is "
        "exp(-b[x]*b[shape]) where b = weibull(Surv(time, event) ~ x).",
        "survfit km kaplan_meier": "A Weibull model gives the share that survives to 10 as "
        'exp(-(10/b[scale])^b[shape]) where b = mle(Surv(time, event), "weibull").',
        "icc": "With a row for each subject and two ratings x and y, the intraclass correlation is "
        "2*mean((x - m)*(y - m))/mean((x - m)^2 + (y - m)^2) where m = mean(x + y)/2.",
        "cronbach cronbach_alpha": "For three items, Cronbach's alpha is "
        "3/2*(1 - (var(x) + var(y) + var(z))/var(x + y + z)).",
        "lmer glmer lme gee geeglm": "Fit ols, logistic or poisson, and name the column of "
        "subjects as the cluster.",
        "nls curve_fit": "Minimize the squared error, as in "
        "argmin(mean((y - a*exp(b*x))^2), a = 1, b = 0)[b].",
        "diff": "With the rows' time named, the change from the last step is x - lag(x).",
        "acf autocorr": "With the rows' time named, the autocorrelation is corr(x, lag(x)).",
        "lead shift": "With the rows' time named, lag(x) is the value one step earlier.",
        "ivreg tsls": "With the instrument z, the slope is cov(z, y)/cov(z, x).",
        "cohen cohen.d cohens_d": "Cohen's d is (mean(x[a]) - mean(x[b]))/sqrt((var(x[a]) + "
        "var(x[b]))/2).",
        "spearman": "For an association of ranks, use kendall(x, y).",
        "se sem stderr": "Estimate mean(x): every estimate comes with its standard error.",
        "ns bs": "For a curve in a regression, use poly(x, 3).",
        "as.numeric as.integer": "A condition is a number already. For one slope in a factor of "
        "numerals, write I(dose).",
        "cut": "Write each band as a condition, as in ols(y ~ (x > 10) + (x > 20)).",
        "interaction": "A colon crosses two factors, as in ols(y ~ 0 + g:h).",
        "cluster": "Leave this term out, and name its column as the cluster.",
        "coef": "Square brackets pick a coefficient, as in ols(y ~ x)[x].",
    }.items()
    for name in names.split()
}
_RANK_BASED = {"mad", "mode", "range", "rank"}
_SIZE_BASED = {"sum", "count", "n", "len", "length", "nrow"}


def own_name(name: str) -> str | None:
    """The language's own name for a function, if the one typed can only mean that."""
    if name in _EXAMPLES or name in IN_MODELS or name == "E":
        return "mean" if name == "E" else name
    folded = name.casefold()
    return folded if folded in _EXAMPLES and folded not in _AMBIGUOUS else _SYNONYMS.get(folded)


def function_name(name: str, span: Span) -> str:
    """The language's own name for a function that the user typed, or a refusal."""
    if own := own_name(name):
        return own
    folded = name.casefold()
    if folded in _AMBIGUOUS:
        raise LowbiasError(f"{name} has two meanings. {_AMBIGUOUS[folded]}", span)
    if folded in _RECIPES:
        raise LowbiasError(f"There is no function {quoted(name)}. {_RECIPES[folded]}", span)
    if folded in _RANK_BASED:
        raise LowbiasError(
            f"{name} is not a smooth function of averages: it depends on the order of the values, "
            "so its bias has no series to remove. Use sd(x), iqr(x) or quantile(x, 0.9) instead.",
            span,
        )
    if folded in _SIZE_BASED:
        raise LowbiasError(
            f"{name} grows with the sample, and a formula names a quantity of the population. "
            "Use mean(...) or prob(...). Every estimate comes with its standard error.",
            span,
        )
    guess = next((known for known in _EXAMPLES | IN_MODELS if _misspells(folded, known)), None)
    remedy = (
        f"Did you mean {guess}?"
        if guess
        else "Write it with mean, solve or argmin, or look in the catalog. If it is part of a "
        "column's name, put the whole name in `backticks`."
    )
    raise LowbiasError(f"There is no function {quoted(name)}. {remedy}", span)


def _misspells(typed: str, known: str) -> bool:
    """Whether a slip of the keys explains the name.

    Most short names are one letter from another function, as sinh is from sin, and a longer name
    that holds a known one is a variant of it, as geomean is of mean. So neither counts.
    """
    if sorted(typed) == sorted(known):
        return typed[0] == known[0] and len(known) > 3
    if (
        known in typed
        or (len(known) < 5 and known not in AVERAGES)
        or not (typed + known).isalpha()
    ):
        return False
    alike = SequenceMatcher(None, typed, known).ratio() >= (0.75 if len(typed) == 4 else 0.85)
    return alike and typed[0] == known[0] and abs(len(typed) - len(known)) <= 1


def check_arguments(call: Call) -> None:
    name, given = call.function, len(call.operands)
    example = (_EXAMPLES | IN_MODELS)[name]
    _check_kinds(call, example)
    if name in _FEWEST_ARGUMENTS:
        if given < _FEWEST_ARGUMENTS[name]:
            raise LowbiasError(f"{name} takes more arguments, as in {example}.", call.span)
    elif name in ("min", "max"):
        if given < 2:
            raise LowbiasError(
                f"The {name}imum of a whole sample is not a smooth statistic. Give {name} two or "
                f"more values of one row, as in mean({example}).",
                call.span,
            )
    elif given != (wanted := _ARGUMENTS.get(name, 1)):
        arguments = ("one argument", "two arguments", "three arguments")[wanted - 1]
        raise LowbiasError(f"{name} takes {arguments}, as in {example}.", call.span)
    if call.condition is not None and (name not in OF_ROWS or name in SOLVERS):
        raise LowbiasError(
            f"{name} takes no condition. Put it in an average, as in mean(x | x > 100).",
            call.condition.span,
        )


def _check_kinds(call: Call, example: str) -> None:
    """Refuse a regression, a declaration or square brackets where they do not belong."""
    name = call.function
    for operand in call.operands:
        if isinstance(operand, tree.Declaration) and name not in SOLVERS:
            raise single_equals_sign(operand.sign)
        if isinstance(operand, tree.Model) and name not in REGRESSIONS:
            raise LowbiasError(
                f"{name} takes no ~. The regressions are {', '.join(REGRESSIONS)}.", operand.span
            )
    if name in REGRESSIONS and not (call.operands and isinstance(call.operands[0], tree.Model)):
        raise LowbiasError(f"{name} takes a response, ~ and terms, as in {example}.", call.span)
    if call.selected is not None and name not in WITH_NAMES:
        raise LowbiasError(
            f"{name} is one number, so no square brackets follow it. A group label follows a "
            "column's name, as in mean(x[1]).",
            call.span,
        )


def single_equals_sign(span: Span) -> LowbiasError:
    return LowbiasError('"=" cannot stand here. Write == to compare two values.', span)


def domain_in_words(bounds: tuple[float, float]) -> str:
    low, high = bounds
    if high < inf:
        return f"a value between {low:g} and {high:g}"
    return f"a value above {low:g}" if low else "a positive value"
