"""R's functions that only have a meaning inside a model: their arguments, and where they stand."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from lowbias.errors import LowbiasError
from lowbias.formula import tree
from lowbias.formula.tree import Call, Node
from lowbias.formula.vocabulary import IN_MODELS, RESPONSES, TERMS

HIGHEST_DEGREE = 12
# The arguments after the first, in R's order, with the default of each that has one.
OPTIONS: dict[str, dict[str, int | None]] = {
    "poly": {"degree": 1, "raw": 0},
    "scale": {"center": 1, "scale": 1},
    "relevel": {"ref": None},
}
_TRUTH = {"true": 1, "t": 1, "false": 0, "f": 0}


def with_checked_options(call: Call) -> Call:
    """The call with constants for its options, so that none is taken for a column."""
    operands = [*call.operands[:1], *map(_constant, call.operands[1:])]
    call = replace(call, operands=tuple(operands))
    if not operands or isinstance(operands[0], tree.Declaration | tree.Model):
        raise _misused(call)
    for name, value in options_of(call).items():
        allowed = range(1, HIGHEST_DEGREE + 1) if name == "degree" else (0, 1)
        if name != "ref" and value not in allowed:
            raise _misused(call)
    if call.condition is not None or call.selected is not None:
        raise _misused(call)
    return call


def without_argument_names(call: Call) -> Call:
    """The call of Surv or cbind with plain arguments, and with one that is named event last."""
    for each in call.operands if call.function == "Surv" else ():
        if isinstance(each, tree.Declaration) and each.name not in ("time", "event"):
            raise LowbiasError(
                "Surv takes a time and an event, for lives that are censored on the right, as in "
                f"{RESPONSES['Surv']}.",
                each.span,
            )
    places = {"time": -1, "event": 1} if call.function == "Surv" else {}
    operands = sorted(
        call.operands, key=lambda n: places.get(n.name, 0) if isinstance(n, tree.Declaration) else 0
    )
    plain = (each.operands[0] if isinstance(each, tree.Declaration) else each for each in operands)
    return replace(call, operands=tuple(plain))


def options_of(call: Call) -> dict[str, Fraction | str]:
    """The value of each option, whether it is given by name, by place or not at all."""
    defaults, given = OPTIONS[call.function], call.operands[1:]
    nodes = {each.name: each.operands[0] for each in given if isinstance(each, tree.Declaration)}
    unnamed = [each for each in given if not isinstance(each, tree.Declaration)]
    open_places = [name for name in defaults if name not in nodes and name != "raw"]
    nodes |= dict(zip(open_places, unnamed, strict=False))
    values: dict[str, Fraction | str] = {
        name: Fraction(value) for name, value in defaults.items() if value is not None
    }
    for name, node in nodes.items():
        if not isinstance(node, tree.Number | tree.Text):
            raise _misused(call)
        values[name] = node.value
    if len(nodes) < len(given) or values.keys() != defaults.keys():
        raise _misused(call)
    return values


def _constant(node: Node) -> Node:
    if isinstance(node, tree.Column) and node.name.casefold() in _TRUTH:
        return tree.Number(node.span, Fraction(_TRUTH[node.name.casefold()]))
    return tree.mapped(node, _constant)


def _misused(call: Call) -> LowbiasError:
    takes = {
        "poly": f"a column, a degree from 1 to {HIGHEST_DEGREE} and perhaps raw = TRUE",
        "scale": "a column, and perhaps center = FALSE or scale = FALSE",
        "relevel": "a column and its reference level in quotation marks",
    }[call.function]
    return LowbiasError(
        f"{call.function} takes {takes}, as in {IN_MODELS[call.function]}.", call.span
    )


def check_places(node: Node, place: str = "outside") -> None:
    """Refuse the notation of a model where it has no meaning.

    The `place` is "outside" every model, a "response", among the "terms", or "inside" one of those.
    """
    name = node.function if isinstance(node, Call) else None
    if name in RESPONSES and place != "response":
        raise LowbiasError(
            f"{name} only has a meaning as the response of a model, as in {RESPONSES[name]}.",
            node.span,
        )
    if name == "scale" and place == "outside":
        raise LowbiasError(
            "scale only has a meaning in a regression. Elsewhere write (x - mean(x))/sd(x).",
            node.span,
        )
    if (name in TERMS or isinstance(node, tree.Interaction | tree.Dot)) and place != "terms":
        raise LowbiasError(
            "This only has a meaning among the terms right of ~, as in ols(y ~ x:z + I(x^2)). "
            "Elsewhere multiply with *, and compare a label with ==.",
            node.span,
        )
    for k, child in enumerate(node.children):
        if isinstance(node, tree.Model):
            check_places(child, "terms" if k else "response")
        elif place == "terms" and (tree.joins_terms(node) or name == "relevel"):
            check_places(child, "terms")
        elif name == "mle" and k == 0 and tree.is_call(child, "Surv"):
            for argument in child.children:
                check_places(argument, "outside")
        else:
            check_places(child, "outside" if place == "outside" or name == "mle" else "inside")
    if name is not None and isinstance(model := node.children[0], tree.Model):
        response = model.operands[0]
        if tree.is_call(response, "cbind") and name not in ("logistic", "probit"):
            raise LowbiasError(
                "cbind gives the successes and the failures of a logistic or probit regression. "
                f"Use one of those, or give {name} one column as its response.",
                response.span,
            )
