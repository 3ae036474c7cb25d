"""Statistics by name. An entry is only a formula: a new one is one more line."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from lowbias.formula import tree
from lowbias.formula.parser import parse

if TYPE_CHECKING:
    import pandas as pd

# The names that entries use: columns, groups, and two thresholds with low < high.
COLUMNS = ("x", "y", "z")
GROUPS = ("a", "b")


class Entry(NamedTuple):
    name: str
    formula: str
    explanation: str

    @property
    def section(self) -> str:
        return next(name for name, rows in (TABLES | SECTIONS).items() if self in rows)

    @property
    def columns(self) -> int:
        """How many paired columns it takes."""
        return len({column.name for column in parse(self.formula).columns()} & set(COLUMNS))

    @property
    def grouped(self) -> bool:
        """Whether it compares two independent samples."""
        return any(column.group for column in parse(self.formula).columns())

    @property
    def takes_event(self) -> bool:
        """Whether x only says if an event happened, so that a column of labels can serve."""
        return not re.search(r"\bx\b(?!(\[.\])? > low)", self.formula)

    @property
    def is_table(self) -> bool:
        """Whether it is a whole model, and not one number."""
        return self.section in TABLES

    @property
    def takes_terms(self) -> bool:
        """Whether it is a regression that more predictors may join."""
        return "~" in self.formula and "where" not in self.formula

    @property
    def limits(self) -> list[str]:
        """Which of low and high it has."""
        return [name for name in ("low", "high") if re.search(rf"\b{name}\b", self.formula)]

    @property
    def roles(self) -> dict[str, str]:
        """What to call those of its columns and limits that have a role of their own."""
        word = "limit" if re.search("Cpk|limits", self.name) else "threshold"
        kind = f"specification {word}" if "Cpk" in self.name else word
        roles = {"low": f"Lower {kind}", "high": f"Upper {kind}"}
        if self.limits[1:] == [] and word == "threshold":
            roles = dict.fromkeys(roles, "Threshold")
        if "Surv" in self.formula:
            return roles | {"x": "Status", "y": "Time", "z": "Predictor"}
        if "cbind" in self.formula:
            return roles | {"x": "Successes", "y": "Failures", "z": "Predictor"}
        if "~" in self.formula:
            return roles | {"x": "Outcome", "y": "Predictor", "z": "Second predictor"}
        return roles | ({"x": "Outcome"} if self.grouped and self.takes_event else {})

    def filled(self, names: Mapping[str, str]) -> str:
        """The formula with new text for x, y, z, x[a], x[b], low and high.

        An "event", which is a label in quotes, takes the place of the threshold. "terms" are a
        regression's further predictors, or all those of a whole model.
        """
        text = self.formula
        if "event" in names:
            text = text.replace("> low", f"== {names['event']}")
        columns = {each.span: each for each in parse(text).columns()}  # `where` repeats some
        terms = [node.span[1] for node in parse(text).walk() if isinstance(node, tree.Model)]
        for column in sorted(columns.values(), key=lambda each: each.span, reverse=True):
            start, end = column.span[0], column.span[1] - column.primed
            new = names.get(text[start:end], text[start:end])
            if end in terms and "terms" in names:
                new = names["terms"] if self.is_table else f"{new} + {names['terms']}"
            text = text[:start] + new + text[end:]
        # A coefficient is named after its column, without the group's label.
        return re.sub(
            r"(?:(?<=\)\[)|(?<=/fit\[))[xyz](?=\])",
            lambda k: re.sub(r"(?<=.)\[.*\]$", "", names.get(k[0], k[0])),
            text,
        )


# fmt: off
SECTIONS = {
    "Centre": [
        ("Mean", "mean(x)", "The average, which has no bias to remove."),
        ("Median", "median(x)", "The middle value. It has no series, so it gets a standard error and an interval alone."),
        ("Trimmed mean", "trimmed_mean(x, 0.1)", "The mean without the lowest and the highest tenth."),
        ("Robust location", "solve(mean(tanh((x - t)/sd(x))), t = mean(x))[t]", "An M-estimate, on which far-out values pull less than on the mean."),
        ("Geometric mean", "exp(mean(log(x)))", "The typical size of positive values that vary by factors."),
        ("Harmonic mean", "1/mean(1/x)", "The right average of speeds over equal distances."),
        ("Inverse of a mean", "1/mean(x)", "A rate, such as failures per hour from hours between failures."),
        ("Square of a mean", "mean(x)^2", "Squaring the sample mean adds its variance as bias."),
        ("Power of a mean", "mean(x)^4", "A whole power k is exactly unbiased at order k."),
    ],
    "Spread": [
        ("Variance", "var(x)", "Order 2 gives the familiar divisor n - 1."),
        ("Standard deviation", "sd(x)", "Too small on average, even with the divisor n - 1."),
        ("Interquartile range", "iqr(x)", "The width of the middle half."),
        ("Log of the variance", "log(var(x))", "Spread on a scale where ratios become differences."),
        ("Precision", "1/var(x)", "The weight of a measurement in a weighted mean."),
        ("Coefficient of variation", "cv(x)", "The standard deviation as a fraction of the mean."),
        ("Mean over standard deviation", "mean(x)/sd(x)", "Signal to noise; for returns, the Sharpe ratio."),
        ("Gini's mean difference", "mean(abs(x - x'))", "The average gap between two rows. The prime marks another row."),
        ("Gini coefficient", "gini(x)", "Inequality from 0 to 1, which the plug-in understates."),
        ("Theil's index", "mean(x/mean(x)*log(x/mean(x)))", "Inequality of positive values: 0 if all are equal."),
    ],
    "Shape": [
        ("Skewness", "skewness(x)", "Asymmetry: positive when the right tail is the longer."),
        ("L-skewness", "lmoment(x, 3)/lmoment(x, 2)", "Asymmetry from -1 to 1, far steadier than skewness."),
        ("Excess kurtosis", "kurtosis(x)", "Weight of the tails: 0 for a normal population."),
        ("Third central moment", "moment(x, 3)", "The mean cubed deviation, exactly unbiased at order 3."),
        ("Fourth central moment", "moment(x, 4)", "The mean fourth power of the deviation, exactly unbiased at order 4."),
        ("Fifth central moment", "moment(x, 5)", "Edit the 5 for a central moment of any order."),
        ("Square of the variance", "var(x)^2", "It enters the variance of a sample variance."),
        ("Product of central moments", "moment(x, 2)*moment(x, 3)", "A product of unbiased estimates is biased; this one is exact at order 5."),
        ("Fourth cumulant", "cumulant(x, 4)", "Order 4 gives Fisher's k-statistic."),
    ],
    "Tails": [
        ("Quantile", "quantile(x, 0.9)", "The value with nine tenths of the population below it. Edit the 0.9."),
        ("Proportion", "prob(x > low)", "The share of rows in which an event happens, which has no bias to remove."),
        ("Return period", "1/prob(x > high)", "Observations, on average, from one exceedance of a level to the next."),
        ("Conditional mean", "mean(x | x > low)", "The average of the values above a threshold."),
        ("Exceedance distribution", "prob(x < high | x > low)", "Among values above one threshold, the share below another."),
        ("Mean excess", "mean(x - low | x > low)", "How far values above a threshold exceed it, on average."),
        ("Variance of exceedances", "var(x | x > low)", "The spread of the values above a threshold."),
        ("Third moment of exceedances", "moment(x, 3 | x > low)", "The asymmetry of the values above a threshold."),
        ("Cpk, upper side", "(high - mean(x))/(3*sd(x))", "Room under the upper limit, in units of three standard deviations."),
        ("Cpk, lower side", "(mean(x) - low)/(3*sd(x))", "Room over the lower limit, in units of three standard deviations."),
        ("Normal proportion between limits", "Phi((high - mean(x))/sd(x)) - Phi((low - mean(x))/sd(x))", "The share within two limits, if the population is normal."),
    ],
    "Paired": [
        ("Correlation", "corr(x, y)", "Pearson's measure of linear association, from -1 to 1."),
        ("Squared correlation", "corr(x, y)^2", "The share of variance that a straight line explains."),
        ("Kendall's tau", "kendall(x, y)", "Concordant less discordant pairs, as a share of all pairs."),
        ("Partial correlation", "partial_corr(x, y, z)", "The correlation of two columns, once the third is regressed out of both."),
        ("Covariance", "cov(x, y)", "How two columns vary together; order 2 divides by n - 1."),
        ("Mean change from one column to another", "mean(y - x)", "The second column less the first, with one row for each subject."),
        ("Ratio of paired means", "mean(y)/mean(x)", "The ratio estimator of survey sampling."),
        ("Product of paired means", "mean(x)*mean(y)", "Biased by the covariance of the two means."),
        ("Largest eigenvalue", "eigenvalue(1, x, y)", "The variance of the first principal component."),
        ("Joint moment of two columns", "mean((x - mean(x))^2*(y - mean(y)))", "Co-skewness: whether one column is high when the other is extreme."),
        ("Joint moment of three columns", "mean((x - mean(x))*(y - mean(y))*(z - mean(z)))", "The three-column analogue of a covariance."),
    ],
    "Groups": [
        ("Difference of means, or mean change", "mean(x[b]) - mean(x[a])", "The second group less the first. If both hold the same subjects, name their column as the cluster."),
        ("Ratio of two samples' means", "mean(x[a])/mean(x[b])", "Only the denominator's sample causes bias."),
        ("Variance ratio", "var(x[a])/var(x[b])", "The ratio of two populations' variances, as in the F test."),
        ("Cohen's d", "(mean(x[a]) - mean(x[b]))/sqrt((var(x[a]) + var(x[b]))/2)", "A difference of means in standard deviations, both variances weighted equally."),
        ("Odds ratio", "prob(x[a] > low)/(1 - prob(x[a] > low))/(prob(x[b] > low)/(1 - prob(x[b] > low)))", "The odds of an event in one group against those in another."),
        ("Risk ratio", "prob(x[a] > low)/prob(x[b] > low)", "The chance of an event in one group against that in another."),
        ("Area under the ROC curve", "auc(x[a], x[b])", "The chance that a value of the second group is the larger, with ties as a half."),
    ],
    "Models": [
        ("Regression slope", "slope(y, x)", "The least-squares change in the first column per unit of the second."),
        ("Multiple regression slope", "ols(x ~ y + z)[y]", "The slope on the second column, with the third held fixed."),
        ("R squared", "r_squared(x ~ y + z)", "The share of variance that a regression explains, which the plug-in overstates."),
        ("Logistic slope", "logistic(x > low ~ y)[y]", "The change in the log odds of an event per unit of the second column. The plug-in is too steep."),
        ("Odds ratio per unit", "exp(logistic(x > low ~ y)[y])", "The factor by which the odds of an event change per unit of the second column."),
        ("Probit slope", "probit(x > low ~ y)[y]", "The change in the normal score of an event's probability per unit of the second column."),
        ("Median effective dose", "-fit[intercept]/fit[y] where fit = logistic(x > low ~ y)", "The value of the second column at which half of the rows have the event."),
        ("Logistic slope from successes and failures", "logistic(cbind(x, y) ~ z)[z]", "The first two columns count the successes and the failures, and each trial is an observation."),
        ("Rate ratio per unit", "exp(poisson(x ~ y)[y])", "The factor by which a mean count changes per unit of the second column."),
        ("Gamma shape", 'mle(x, "gamma")[shape]', "By maximum likelihood, which overstates it in a small sample."),
        ("Weibull shape", 'mle(x, "weibull")[shape]', "By maximum likelihood: under 1 the hazard falls with age, and over 1 it rises."),
        ("Weibull shape from censored times", 'mle(Surv(y, x > low), "weibull")[shape]', "The first column says whether the failure was seen, and the second holds the time."),
        ("Weibull time ratio", "exp(weibull(Surv(y, x > low) ~ z)[z])", "The factor by which a life changes per unit of the third column. The first says whether the failure was seen, and the second holds the time."),
        ("Lognormal time ratio", "exp(lognormal(Surv(y, x > low) ~ z)[z])", "The same factor, if the logarithms of the lives are normal."),
    ],
    "Labels": [
        ("Entropy", "entropy(x)", "Shannon's diversity of labels, in nats, which the plug-in understates."),
        ("Effective number of labels", "exp(entropy(x))", "Hill's number of order 1: so many equally common labels have this entropy."),
        ("Inverse Simpson index", "1/simpson(x)", "Hill's number of order 2, which rare labels hardly move."),
        ("Mutual information", "mutual_information(x, y)", "What one column of labels tells of another, which the plug-in overstates."),
        ("Cohen's kappa", "kappa(x, y)", "The agreement of two raters, beyond that of chance."),
    ],
}
# Whole models, which the app offers beside the statistics. `terms` stands for the predictors.
TABLES = {
    "Regression tables": [
        ("Adjusted odds ratios (logistic regression)", "exp(logistic(x > low ~ terms))", "Each predictor's odds ratio, with the others held fixed. The intercept's row is the baseline odds."),
        ("Adjusted differences (linear regression)", "ols(x ~ terms)", "The change in the outcome's mean per unit of each predictor, with the others held fixed."),
        ("Adjusted rate ratios (Poisson regression)", "exp(poisson(x ~ terms))", "The factor by which each predictor changes a mean count. The intercept's row is the baseline mean."),
    ],
}
# fmt: on
TABLE_ENTRIES = tuple(Entry(*row) for rows in TABLES.values() for row in rows)
ENTRIES = tuple(Entry(*row) for rows in SECTIONS.values() for row in rows)


def catalog() -> pd.DataFrame:
    """List common statistics.

    Returns
    -------
    DataFrame
        A row for each statistic, with its `name`, `formula` and `explanation`. In the formulas, x,
        y and z stand for columns, a and b for group labels, and low and high for numbers.
    """
    import pandas as pd

    return pd.DataFrame(ENTRIES)
