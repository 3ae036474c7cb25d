"""Why a fit has no value, and what to do about it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from lowbias.arrays import Floats, Mask
from lowbias.equations.system import Equation, Stage, System
from lowbias.errors import (
    LowbiasError,
    UndefinedError,
    counted,
    listing,
    quoted,
)
from lowbias.evaluation.refits.frames import Frame
from lowbias.evaluation.refits.minima import scattered_minima, written_values
from lowbias.evaluation.refits.newton import Fault, Newton, Solution
from lowbias.evaluation.refits.points import Point, observations_in
from lowbias.evaluation.refits.separation import without_maximum
from lowbias.formula import tree
from lowbias.formula.requirements import Requirement
from lowbias.formula.spelling import name_in_formula
from lowbias.populations.population import Parent, TableParent
from lowbias.tables.samples import Sample
from lowbias.tables.table import TableColumn

# For each kind of `Domain`: the values that it allows, and the remedy for others.
_WANTED = {
    "binary": ("a response of zeros and ones", ""),  # its remedy depends on the values
    "event": (
        "zeros and ones, with 1 where the event was seen",
        "Say which code is the event, as in Surv(time, status == 2).",
    ),
    "count": (
        "counts, which are whole numbers from 0 up",
        "Correct that row, or use ols or another family.",
    ),
    "positive": ("positive values", "Correct that row, or leave such rows out with | x > 0."),
    "size": (
        "values that are not negative",
        "Correct that row, or use mean(abs(x - x')), the mean difference.",
    ),
    "share": (
        "values between 0 and 1, and neither of those",
        "Rescale the values, or correct that row.",
    ),
}


# Labels that usually name the event that a study counts, and labels that name its absence.
_EVENT = re.compile(
    r"yes\b.*|y|true|t|1|\+|positive|pos|present|event|success|case|dead|died|death|deceased|ill|"
    r"sick|diseased|infected|affected|relapsed?|ja|oui|s[ií]|sim"
)
_ABSENCE = re.compile(
    r"(no|not|non|never|without)([\W_].*)?|n|false|f|0|-|negative|neg|absent|none|control|alive|"
    r"living|healthy|normal|benign|censored|nein|não"
)


def likely_event(levels: Sequence[str]) -> str:
    """The level that a user most likely means as a binary response's event.

    It is one such as "yes" or "dead", or else the last that is not one such as "no" or "not cured".

    >>> likely_event(["Dead", "survived"]), likely_event(["cured", "not cured"])
    ('Dead', 'cured')
    """
    folded = [level.casefold().strip() for level in levels]

    def rank(label: str) -> int:
        negates_another = any(label in (f"un{other}", f"non{other}") for other in folded)
        if negates_another or _ABSENCE.fullmatch(label):
            return -1
        return 1 if _EVENT.fullmatch(label) else 0

    return levels[max(range(len(levels)), key=lambda k: (rank(folded[k]), k))]


def allowed(kind: str, values: Floats) -> Mask:
    """Which values lie in a `Domain` of this kind."""
    if kind in ("binary", "event", "count"):
        return (values >= 0) & (values == values.round()) & ((values <= 1) | (kind == "count"))
    if kind == "size":
        return values >= 0
    return (values > 0) & ((values < 1) | (kind == "positive"))


def check_domains(system: System, samples: Sequence[Sample]) -> None:
    """Refuse a response that its model does not allow, before a logarithm of it is refused."""
    for leaf, kind, user in system.domains if all(map(len, samples[0].columns.values())) else ():
        sample, node = samples[leaf.sample], leaf.variable.expression
        if kind in ("binary", "event") and isinstance(node, tree.Column):
            cells = next(sample.stretches()).source(node)
            if cells.holds_labels() and not _has_binary_codes(cells):
                label = likely_event(cells.levels(np.ones(len(cells), bool)))
                test = f"{name_in_formula(node.name)} == {quoted(label)}"
                holder, example = (
                    ("The response", f"{user}({test} ~ ...)")
                    if kind == "binary"
                    else ("This", f"Surv(time, {test})")
                )
                raise LowbiasError(
                    f"{holder} holds labels. Say which is the event, as in {example}.", node.span
                )
        for stretch in sample.stretches():
            values, event = stretch.measure(leaf.variable)
            if not (fine := allowed(kind, values)).all():
                row = stretch.row_numbers()[slice(None) if event is None else event][fine.argmin()]
                wanted, remedy = _WANTED[kind]
                if kind == "binary":
                    remedy = _remedy_for_response(values, user)
                raise LowbiasError(
                    f"{user} needs {wanted}, but {quoted(system.text(leaf.span))} is "
                    f"{values[fine.argmin()]:g} in row {row:,}. {remedy}",
                    leaf.span,
                )


def _has_binary_codes(column: TableColumn) -> bool:
    """Whether its labels are 0 and 1, or stand for those codes."""
    every = slice(None)
    return bool(allowed("binary", column.numbers(every)[~column.missing(every)]).all())


def _remedy_for_response(values: Floats, model: str) -> str:
    """Advice on a binary model's response that holds numbers other than 0 and 1."""
    recode = f"code it so, or compare it, as in {model}(y > 0 ~ x)."
    if allowed("count", values).all():
        return (
            f"If it counts successes, write {model}(cbind(successes, failures) ~ x). Otherwise "
            f"{recode}"
        )
    if ((values >= 0) & (values <= 1)).all():
        return (
            f"For shares, give the numbers of trials too, with cbind(successes, failures): for a "
            f"share p of n trials, write {model}(cbind(p*n, (1 - p)*n) ~ x)."
        )
    return recode.capitalize()


def check_parents(system: System, parents: Sequence[Parent]) -> None:
    """Refuse a statistic of labels, such as an entropy, in a continuous distribution."""
    for argument in (
        argument for each in system.directs if each.by_label for argument in each.arguments
    ):
        nodes = [variable.expression for variable in argument.variables if variable.expression]
        if np.isinf(parents[argument.sample].size) and (
            loose := [n for n in nodes if not isinstance(n, tree.Comparison | tree.Logic)]
        ):
            raise LowbiasError(
                "This takes labels, and a continuous distribution never repeats one. Choose a "
                "discrete one, or a table.",
                loose[0].span,
            )


def check_rows(system: System, frames: Sequence[Frame], parents: Sequence[Parent]) -> None:
    """Refuse rows on which the equations cannot even be set up."""
    for frame, features in zip(frames, system.samples, strict=True):
        for event in dict.fromkeys(variable.event for variable in features.variables):
            if not np.all(frame.probability(event) > 0):
                text = " and ".join(system.text(condition.span) for condition in event)
                raise Requirement("event", None, event[0].span).unmet(text, 0.0)
    for leaf, kind, user in system.domains:
        frame = frames[leaf.sample]
        if (
            frame.within(leaf.variable.event) * ~allowed(kind, frame.leaves[leaf.variable])
        ).sum() > 1e-12:
            raise LowbiasError(
                f"{user} needs {_WANTED[kind][0]}, and this population has others. Choose another, "
                "such as your data or the model fitted to them.",
                leaf.span,
            )
    for stage in system.stages:
        for equation in (system.equations[block] for block in stage.unknowns[:1]):
            if equation.sample is not None:
                _check_size(system, stage, frames[equation.sample], parents[equation.sample])


def _check_size(system: System, stage: Stage, frame: Frame, parent: Parent) -> None:
    """Refuse a fit with no more rows than unknowns, or with collinear columns."""
    equation = system.equations[stage.unknowns[0]]
    unknowns = sum(system.equations[block].size for block in stage.unknowns)
    if isinstance(parent, TableParent) and stage.call.function != "eigenvalue":
        rows = round(observations_in(frame, equation.event).item())
        if rows <= unknowns:
            raise UndefinedError(
                f"This fit has {counted(unknowns, 'unknown')} and only {counted(rows, 'row')}. It "
                "needs more rows than unknowns. Remove terms, or add data.",
                stage.call.span,
            )
    if (design := equation.design) is not None and (
        dependent := frame.bases[design].dependent[0]
    ).any():
        k = int(dependent.argmax())
        values = frame.leaves[design.columns[k - design.intercept]][frame.within(design.event) > 0]
        cause = (
            "is constant in the rows used"
            if np.ptp(values) == 0
            else f"is collinear with the columns before it, {listing(design.names[:k])}"
        )
        raise UndefinedError(
            f"{quoted(design.names[k])} {cause}, so its coefficient is not determined. Remove it, "
            "or a column that it repeats.",
            stage.call.span,
        )


def check_solution(solution: Solution, outputs: Floats, parents: Sequence[Parent]) -> None:
    """Refuse a solution that has no value, or at which the statistic is not smooth."""
    point, system = solution.point, solution.point.system
    for need in system.requirements:
        value = point.value(need.quantity).item()
        if need.room(value) <= 0:
            raise need.unmet(system.text(need.span), value)
    for stage, fault in zip(system.stages, solution.faults[0], strict=True):
        if fault:
            reached = Point(system, point.frames, solution.reached)
            if stage.family is not None:
                raise without_maximum(reached, stage, stage.family)
            raise UndefinedError(_cause(reached, stage, Fault(fault), parents), stage.call.span)
    if not np.isfinite(outputs).all():
        raise out_of_range(system)


def out_of_range(system: System) -> UndefinedError:
    """The refusal of a statistic that overflows."""
    return UndefinedError(
        "The statistic or its standard error is not a finite number on these data. Rescale them, "
        "or estimate its logarithm.",
        system.span,
    )


def _cause(point: Point, stage: Stage, fault: Fault, parents: Sequence[Parent]) -> str:
    """Why a stage that is not a family's likelihood has no solution, and what to do."""
    system, name = point.system, stage.call.function
    equations = [system.equations[block] for block in (*stage.averages, *stage.unknowns)]
    if name == "eigenvalue":
        return (
            "This eigenvalue equals another, to within the rounding of the largest, and there it "
            "is not a smooth function of the data. If the columns differ greatly in scale, "
            "rescale them. Otherwise estimate one that stands apart, or the sum of the variances."
        )
    if any(equation.direct for equation in equations):
        return (
            "This is undefined for some pair of rows. The pairs include each row with itself, so "
            "leave ties out with a condition, as in mean(log(abs(x - x')) | x != x')."
        )
    if name == "mean":
        return (
            f"This is undefined{_first_undefined(point, equations, parents)} once the averages in "
            "it take their values. Check each function's domain, or leave such rows out with a "
            "condition."
        )
    return _failed_search(point, stage, fault, parents)


def _failed_search(point: Point, stage: Stage, fault: Fault, parents: Sequence[Parent]) -> str:
    """Why solve or argmin has failed, with starting values that work if some can be found."""
    system = point.system
    equations = [system.equations[block] for block in (*stage.averages, *stage.unknowns)]
    where = written_values(system, stage, Newton(point, stage).unknowns[0], 4)
    cause, remedy = {
        Fault.UNDEFINED: (
            f"This is undefined{_first_undefined(point, equations, parents)} at the starting "
            f"values, {where}.",
            "Choose values at which every row gives a number. If that row divides by zero, "
            "multiply the fraction out, as from 1/(1 + (c/x)^h) to x^h/(x^h + c^h).",
        ),
        Fault.SINGULAR: (
            f"The search stopped at {where}, where the equations do not determine the unknowns.",
            "Choose starting values nearer the answer, centre any column that lies far from zero, "
            "or remove an unknown that others repeat.",
        ),
        Fault.SADDLE: (
            f"The search ended at {where}, which is a saddle or a maximum of the loss, and no "
            "minimum.",
            "Choose other starting values. To maximize, put a minus sign before the loss.",
        ),
        Fault.DIVERGED: (
            f"The search does not converge from the starting values. It had come to {where}.",
            "Choose values nearer the answer. If that fails, the answer lies on a boundary or at "
            "infinity, and the model needs fewer unknowns.",
        ),
    }[fault]
    if stage.objective is not None and (lowest := scattered_minima(point, stage, False).lowest):
        remedy = (
            f"Start from {written_values(system, stage, lowest[1], 7)}, where it has a minimum."
        )
    return f"{cause} {remedy}"


def _first_undefined(point: Point, equations: Sequence[Equation], parents: Sequence[Parent]) -> str:
    """The words "in row k", if one row of a table is at fault."""
    for equation in equations:
        if equation.sample is not None and isinstance(
            parent := parents[equation.sample], TableParent
        ):
            summand = equation.expression if equation.start else equation.expression.children[0]
            if not (finite := np.isfinite(point.value(summand, equation)[0])).all():
                return f" in row {parent.row_numbers()[finite.argmin()]:,}"
    return ""
