"""Averages over pairs, and named statistics of pairs, labels and order, as direct quantities."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import comb

from lowbias import limits
from lowbias.equations.builder import Over, minus, of_one_row
from lowbias.equations.definitions import PAIRED_DEFINITIONS
from lowbias.equations.direct.cells import CdfIntegral, Entropy, EventWeight
from lowbias.equations.direct.pairs import Pairs, slot
from lowbias.equations.direct.quantiles import MeanQuantile
from lowbias.equations.protocol import Lowerer
from lowbias.equations.system import Domain
from lowbias.errors import LowbiasError
from lowbias.formula import checks, tree
from lowbias.formula.named_moments import definition
from lowbias.formula.primitives import in_primitives, number_of
from lowbias.formula.requirements import Requirement
from lowbias.formula.separable import primed_as, primes_in
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import DIRECT, OF_LABELS
from lowbias.symbolic import trees


def lowered_direct(lowering: Lowerer, call: tree.Call) -> Node:
    name, span = call.function, call.span
    if name in ("mean", "prob"):
        return _pair_mean(lowering, call)
    operands = (
        call.operands[:1] if name in ("quantile", "trimmed_mean", "lmoment") else call.operands
    )
    x, *others = (of_one_row(each, call) for each in operands)
    if name in PAIRED_DEFINITIONS:
        return _defined_by_pairs(lowering, call, x, others[0] if others else x)
    over = lowering.builder.over(call)
    if name == "entropy":
        return _entropy(lowering, call, over, x)
    if name == "mutual_information":
        a, b, both = (_entropy(lowering, call, over, *each) for each in ([x], others, [x, *others]))
        return lowering.defined("a + b - c", None, span, a=a, b=b, c=both)
    if name == "lmoment":
        return _l_moment(lowering, call, over, x)

    def quantile(low: float, high: float) -> Node:
        return lowering.builder.direct(
            MeanQuantile((lowering.builder.argument([x], over),), low, high), call
        )

    if name == "iqr":
        return replace(minus(quantile(0.75, 0.75), quantile(0.25, 0.25)), span=span)
    share = 0.5 if name == "median" else float(share_in(call))
    return quantile(share, 1 - share if name == "trimmed_mean" else share)


def share_in(call: tree.Call) -> Fraction:
    """The second argument of a quantile or a trimmed mean."""
    share, trimmed = number_of(call.operands[1]), call.function == "trimmed_mean"
    if share is None or not (0 <= share < 0.5 if trimmed else 0 < share < 1):
        wanted = (
            "trimmed from each end, from 0 to below 0.5" if trimmed else "below it, between 0 and 1"
        )
        raise LowbiasError(
            f"The second argument is the share {wanted}, as in {DIRECT[call.function]}.",
            call.operands[1].span,
        )
    return share


def _defined_by_pairs(lowering: Lowerer, call: tree.Call, x: Node, y: Node) -> Node:
    """A definition in x and y, whose averages all take the call's condition."""
    name, span = call.function, call.span
    if name in OF_LABELS:
        x, y = tree.as_compared(x, y)
    if name == "gini":
        leaf = lowering.builder.leaf(x, lowering.builder.over(call))
        lowering.domains.append(Domain(leaf, "size", name))
    if name == "auc" and call.condition is not None and len({c.group for c in call.columns()}) > 1:
        raise LowbiasError(
            "Each group needs its own condition here. Write it out, as in prob(x[a] < x'[b] | "
            "y[a] > 0 and y'[b] > 0).",
            call.condition.span,
        )

    def written(node: Node) -> Node:
        if isinstance(node, tree.Column):
            value = x if node.name == "x" else y
            return primed_as(value, True) if node.primed else value
        node = replace(tree.mapped(node, written), span=span)
        if isinstance(node, tree.Call) and checks.is_average(node) and (given := call.condition):
            both = tree.Logic(given.span, (given, primed_as(given, True)), "and")
            return replace(node, condition=both if checks.takes_pairs(node) else given)
        return node

    text, undefined = PAIRED_DEFINITIONS[name]
    primitives = in_primitives(written(definition(text)))
    needs = [replace(need, refusal=undefined) for need in primitives.requirements]
    if name in OF_LABELS:  # a denominator is a probability, which can be zero but for rounding
        needs += [replace(need, kind="within", bounds=(1e-13, 2.0)) for need in needs]
    return lowering.lower_whole(primitives._replace(requirements=needs))


def _pair_mean(lowering: Lowerer, call: tree.Call) -> Node:
    """A condition on one row narrows that side. One on both rows divides by its own probability."""
    if inner := [
        n
        for part in call.children
        for n in part.walk()
        if checks.is_average(n) or isinstance(n, tree.Unknown)
    ]:
        raise LowbiasError(
            "An average over pairs holds only columns and numbers. Move this outside it, as in "
            "mean(abs(x - x'))/sd(x).",
            inner[0].span,
        )
    kernel, span, builder = call.operands[0], call.span, lowering.builder
    conditions = [] if call.condition is None else checks.conjuncts(call.condition)
    columns = checks.averaged_columns(call)
    if all(column.primed for column in columns):
        return lowering.lower(primed_as(call, False))
    overs = [
        builder.over_rows(
            [replace(column, primed=False) for column in columns if column.primed == primed],
            [primed_as(each, False) for each in conditions if primes_in(each) == {primed}],
        )
        for primed in (False, True)
    ]

    def total(kernel: Node) -> Node:
        leaves: tuple[list[Node], ...] = [], []
        in_slots = _in_slots(kernel, leaves)
        arguments = tuple(
            builder.argument(own, over) for own, over in zip(leaves, overs, strict=True)
        )
        return builder.direct(Pairs(arguments, in_slots), call)

    if joint := [each for each in conditions if len(primes_in(each)) > 1]:
        test = tree.Logic(joint[0].span, tuple(joint), "and")
        probability = total(
            joint[0] if isinstance(joint[0], tree.Comparison) and len(joint) == 1 else test
        )
        lowering.require(Requirement("event", probability, test.span))
        within = total(tree.Call(span, (test, kernel, trees.number(0)), "ifelse"))
        return tree.Product(span, (within, probability), ("*", "/"))
    weights = [
        (weight, -1) for over in overs if (weight := _weight(lowering, call, over)) is not None
    ]
    return replace(trees.product([(total(kernel), 1), *weights]), span=span)


def _in_slots(node: Node, leaves: tuple[list[Node], ...]) -> Node:
    """The kernel with a slot for each part that reads only one row. Those parts join `leaves`."""
    if len(primes := primes_in(node)) == 1:
        own, plain = leaves[argument := int(primes.pop())], primed_as(node, False)
        own += [] if plain in own else [plain]
        return slot(argument, own.index(plain))
    if tree.compares_cells(node):
        node = replace(node, operands=tree.as_compared(*node.children))
    return tree.mapped(node, lambda part: _in_slots(part, leaves))


def _entropy(lowering: Lowerer, call: tree.Call, over: Over, *labels: Node) -> Node:
    argument = lowering.builder.argument(list(map(tree.as_labels, labels)), over)
    total = lowering.builder.direct(Entropy((argument,)), call)
    if (weight := _weight(lowering, call, over)) is None:
        return total
    return lowering.defined("h/w + log(w)", None, call.span, h=total, w=weight)


def _l_moment(lowering: Lowerer, call: tree.Call, over: Over, x: Node) -> Node:
    """Minus the integral over x of the integrated shifted Legendre polynomial of F(x)."""
    order = number_of(call.operands[1])
    if order not in range(1, limits.DIRECT_ORDER + 1):
        raise LowbiasError(
            f"The order of an L-moment must be a whole number from 1 to {limits.DIRECT_ORDER}.",
            call.operands[1].span,
        )
    if (k := int(order or 0)) == 1:
        return lowering.mean(x, over)
    weights = [
        Fraction((-1) ** (k - j) * comb(k - 1, j) * comb(k - 1 + j, j), j + 1) for j in range(k)
    ]
    arguments, builder = (lowering.builder.argument([x], over),), lowering.builder
    if (total := _weight(lowering, call, over)) is None:
        return builder.direct(CdfIntegral(arguments, (0.0, *map(float, weights))), call)
    powers = [
        builder.direct(CdfIntegral(arguments, (0.0,) * j + (1.0,)), call) for j in range(1, k + 1)
    ]
    terms = (
        trees.product([(each, 1), (total, -j)], weight)
        for j, (each, weight) in enumerate(zip(powers, weights, strict=True), 1)
    )
    return replace(trees.total(terms), span=call.span)


def _weight(lowering: Lowerer, call: tree.Call, over: Over) -> Node | None:
    """The total weight of the rows, by which a sum becomes a mean. It is None where it is 1."""
    if not (over.event or lowering.schema.weighted or lowering.schema.clustered):
        return None
    return lowering.builder.direct(EventWeight((lowering.builder.argument([], over),)), call)
