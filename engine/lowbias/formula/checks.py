"""The rules on where each kind of thing may stand in a formula."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from lowbias import limits
from lowbias.errors import LowbiasError, Span, quoted
from lowbias.formula import tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Call, Column, Comparison, Logic, Node, Text
from lowbias.formula.vocabulary import FITS, OF_ROWS, SOLVERS


def is_fit(node: Node) -> bool:
    return tree.is_call(node, *FITS)


def is_average(node: Node) -> bool:
    """Whether the node turns rows into one number, as an average or a fit does."""
    return tree.is_call(node, *OF_ROWS)


def takes_pairs(call: Call) -> bool:
    """Whether the call averages over pairs of rows."""
    return any(column.primed for child in call.children for column in row_columns(child))


def mixes_groups(root: Node) -> bool:
    """Whether some average takes several groups in one row, so that their rows must be paired."""
    for call in root.walk():
        if isinstance(call, Call) and is_average(call):
            sides = (
                [[c] for c in call.operands] if call.function == "auc" else [list(call.children)]
            )
            for side, primed in product(sides, (False, True)):
                if (
                    len({c.group for part in side for c in row_columns(part) if c.primed == primed})
                    > 1
                ):
                    return True
    return False


def has_average(node: Node) -> bool:
    return any(is_average(part) for part in node.walk())


def row_columns(node: Node) -> list[Column]:
    """The columns that stand in the node outside every average."""
    if isinstance(node, Column):
        return [node]
    children = () if is_average(node) else node.children
    return [column for child in children for column in row_columns(child)]


def varies_by_row(node: Node) -> bool:
    return bool(row_columns(node))


def conjuncts(condition: Node) -> list[Node]:
    """The conditions that "and" joins in this one."""
    if isinstance(condition, Logic) and condition.operator == "and":
        return [part for operand in condition.operands for part in conjuncts(operand)]
    return [condition]


def check(node: Node, inside_average: bool = False) -> None:
    """Refuse what is no statistic, or no smooth one."""
    match node:
        case Column(name="n" | "N") if not inside_average:
            raise LowbiasError(
                "A formula names a quantity of the population, so it cannot hold the sample size. "
                "For sd(x)/sqrt(n), estimate mean(x): every estimate comes with its standard "
                f"error. If {node.name} is a column, put it inside mean(...) or the like.",
                node.span,
            )
        case Column() if not inside_average:
            raise LowbiasError(
                f"{quoted(node.name)} stands outside every average, so it has a value for each "
                "row and the statistic needs one number. Put it inside mean(...), sd(...) or the "
                "like. If it is meant as a constant, type its value.",
                node.span,
            )
        case Text():
            raise LowbiasError(
                'Text can only be compared with a column, as in prob(sex == "F"). '
                "A column's name goes in `backticks`, not in quotation marks.",
                node.span,
            )
        case Comparison() | Logic():
            _check_test(node, inside_average)
        case Call(function="relevel"):  # whose other argument is a label
            check(node.operands[0], inside_average)
            return
        case Call(function="ifelse"):
            _check_condition(node.operands[0])
        case Call(function=name) if name in SOLVERS:
            inside_average = False
        case Call(function=name) if is_average(node):
            if name not in ("mean", "prob") and takes_pairs(node):
                raise LowbiasError(
                    f"{name} takes no primes. Only mean and prob average over pairs of rows, as in "
                    "mean((x - x')^2)/2, which is the variance.",
                    node.span,
                )
            if name == "prob":
                _check_condition(node.operands[0])
            if node.condition is not None:
                _check_condition(node.condition)
            for child in node.children:
                if not (name == "mle" and child is node.operands[1]):  # which names the family
                    check(child, inside_average=True)
            if not any(varies_by_row(child) for child in node.children):
                example = OF_ROWS[name]
                raise LowbiasError(
                    f"There is no column for {name} to average. Name one, as in {example}.",
                    node.span,
                )
            return
    for child in node.children:
        if not (isinstance(node, Comparison) and isinstance(child, Text)):
            check(child, inside_average)


def _check_condition(node: Node) -> None:
    if not isinstance(node, Comparison | Logic | Column):
        raise LowbiasError(
            "A condition is needed here. Write a comparison, such as x > 100.", node.span
        )


def _check_test(node: tree.Operation, inside_average: bool) -> None:
    if any(isinstance(part, tree.Unknown) for part in node.walk()):
        raise corner(node.span)
    if has_average(node):
        raise LowbiasError(
            "A comparison with an average jumps as the average moves, so the statistic is not "
            "smooth. Compare observations with a fixed number, as in prob(x > 100).",
            node.span,
        )
    if not inside_average or not node.columns():
        raise LowbiasError(
            "A condition must test a column inside an average, as in prob(x > 100).", node.span
        )
    if isinstance(node, Logic):
        for operand in node.operands:
            _check_condition(operand)
    elif isinstance(node, Comparison) and any(isinstance(part, Text) for part in node.operands):
        kinds = {type(part) for part in node.operands}
        if node.operators not in (("==",), ("!=",)) or kinds != {Text, Column}:
            raise LowbiasError(
                'Text can only be compared with a column by == or !=, as in sex == "F".', node.span
            )


def corner(span: Span) -> LowbiasError:
    """The refusal of a corner or a jump whose place is estimated."""
    return LowbiasError(
        "This has a corner or a jump whose place depends on an unknown or an average. The bias "
        "then holds the density there, which no row shows, so a correction would be wrong. Use a "
        "smooth function: tanh(u) for sign(u) or Huber's psi, and sqrt(1 + u^2) for abs(u).",
        span,
    )


def sample_of(columns: Sequence[Column], independent: bool) -> SampleKey:
    """The one sample whose rows hold the columns of an average."""
    first = columns[0]
    for column in columns:
        if column.group != first.group:
            raise LowbiasError(
                "One average cannot mix groups, because their rows are not paired. If the same "
                "subjects are in each, name the column of subjects as the cluster. If not, average "
                "each group by itself, as in mean(x[1]) - mean(x[2]).",
                column.span,
            )
        if independent and column.name != first.name:
            raise LowbiasError(
                f"{quoted(first.name)} and {quoted(column.name)} are read as independent "
                "samples, so one average cannot use both. Read the columns as paired, or "
                "average each by itself.",
                column.span,
            )
    return SampleKey(first.group, first.name if independent else None)


def averaged_columns(call: Call) -> list[Column]:
    return [column for child in call.children for column in row_columns(child)]


def whole_order(call: Call, number: Fraction | None, lowest: int) -> int:
    """The order of a moment or a cumulant, given the value of its second argument."""
    if number is None or number.denominator > 1 or not lowest <= number <= limits.MOMENT_ORDER:
        raise LowbiasError(
            f"The order of a {call.function} must be a whole number from {lowest} to "
            f"{limits.MOMENT_ORDER}, as in {OF_ROWS[call.function]}.",
            call.operands[1].span,
        )
    return int(number)
