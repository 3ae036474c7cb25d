"""A formula's tree as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction

from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.series.arithmetic import polygamma_order
from lowbias.symbolic.trees import Symbol

_ESCAPES = {
    **{character: "\\" + character for character in "{}$&#_%"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"{\char96}",
    "-": "{-}",  # two in a row would make a dash
}
_RELATIONS = {"<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_NAMES = {
    "log10": r"\log_{10}",
    "log2": r"\log_{2}",
    "Phi": r"\Phi",
    "phi": r"\varphi",
    "prob": r"\operatorname{P}",
    "mean": r"\operatorname{E}",
}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_UNBROKEN = 120  # characters of LaTeX that surely fit on a line


def text(value: str) -> str:
    """The user's text, with nothing in it that LaTeX would act on."""
    escaped = "".join(_ESCAPES.get(c, c) if c.isprintable() else " " for c in value)
    return rf"\text{{{escaped}}}"


def with_texts(source: str, replace: Callable[[str], str]) -> str:
    """Put `replace` of the plain text in the place of each piece that `text` wrote."""
    plain = {escaped: character for character, escaped in _ESCAPES.items()}
    escape = "|".join(map(re.escape, plain))
    return re.sub(
        rf"\\text\{{((?:{escape}|[^\\{{}}])*)\}}",
        lambda piece: replace(re.sub(escape, lambda each: plain[each[0]], piece[1])),
        source,
    )


def name(value: str) -> str:
    return value if len(value) == 1 and value.isascii() and value.isalpha() else text(value)


def decimal(value: Fraction) -> str:
    if value.denominator == 1 and (value.numerator % 10**9 or not value):
        return str(value)
    mantissa, _, exponent = f"{float(value):.15g}".partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else rf"{mantissa} \times ") + f"10^{{{int(exponent)}}}"


def statistic(node: Node) -> str:
    r"""A formula's tree as LaTeX.

    >>> from lowbias.formula.parser import parse
    >>> print(statistic(parse("1/prob(x > 100)")))
    \frac{1}{\operatorname{P}\mathopen{}\left(x > 100\right)}
    """
    return _at(node, _SUM)


def condition(node: Node) -> str:
    match node:
        case tree.Comparison():
            parts = [statistic(node.operands[0])]
            for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                parts += [_RELATIONS[operator], statistic(operand)]
            return " ".join(parts)
        case tree.Logic(operator=operator):
            parts = [
                _bracketed(condition(part)) if isinstance(part, tree.Logic) else condition(part)
                for part in node.operands
            ]
            if operator == "not":
                return r"\text{not }" + parts[0]
            return rf" \text{{ {operator} }} ".join(parts)
    return statistic(node)


def _bracketed(inner: str) -> str:
    """A line can break inside brackets of a fixed size, but not inside stretching ones."""
    if len(inner) > _UNBROKEN:
        return rf"\bigl({inner}\bigr)"
    return rf"\left({inner}\right)"


def _at(node: Node, level: int) -> str:
    """The node, in brackets if it binds less tightly than `level`."""
    latex, own = _typeset(node)
    return latex if own >= level else _bracketed(latex)


def _typeset(node: Node) -> tuple[str, int]:
    match node:
        case tree.Number(value=value):
            latex = decimal(value)
            return latex, _PRODUCT if "^" in latex else _ATOM
        case Symbol(latex=latex):
            return latex, _ATOM
        case tree.Model(operands=(response, terms)):
            return rf"{condition(response)} \sim {_terms(terms)}", _SUM
        case tree.Declaration(operands=(start,)):
            return f"{name(node.name)} = {statistic(start)}", _SUM
        case tree.Parameter() | tree.Unknown():
            return name(node.name), _ATOM
        case tree.Call(function="within", operands=(inner,)):
            return _typeset(inner)
        case tree.Pi():
            return r"\pi", _ATOM
        case tree.Text(value=value):
            return text(f"“{value}”"), _ATOM
        case tree.Column():
            group = "" if node.group is None else f"_{{[{text(node.group)}]}}"
            return name(node.name) + "'" * node.primed + group, _POWER if node.primed else _ATOM
        case tree.Sum():
            pairs = zip(node.signs, node.operands, strict=True)
            first = node.operands[0]  # a leading negation needs no brackets
            free = node.signs[0] == "+" and isinstance(first, tree.Sum) and len(first.signs) == 1
            latex = " ".join(
                f"{sign} {_at(part, _SUM if free and part is first else _PRODUCT)}"
                for sign, part in pairs
            )
            return latex.removeprefix("+ "), _SUM
        case tree.Product():
            return _product(node), _PRODUCT
        case tree.Power(operands=(base, exponent)):
            if isinstance(exponent, tree.Product) and exponent.operators == ("*", "/"):
                raised = "/".join(_at(part, _POWER) for part in exponent.operands)
            else:
                raised = statistic(exponent)
            return f"{_at(base, _ATOM)}^{{{raised}}}", _POWER
        case tree.Call():
            return _call(node), _ATOM
        case tree.Interaction():
            return _terms(node), _PRODUCT
    return rf"\mathbf{{1}}\left[{condition(node)}\right]", _ATOM


def _product(node: tree.Product) -> str:
    """One fraction of the short factors, followed by the long ones, where a line can break."""
    above: list[tuple[Node, str]] = []
    below: list[tuple[Node, str]] = []
    after = []
    for operator, part in zip(node.operators, node.operands, strict=True):
        latex, level = _typeset(part)
        if len(latex) <= _UNBROKEN:
            (above if operator == "*" else below).append((part, latex))
        elif operator == "*":
            after.append(latex if level >= _PRODUCT else _bracketed(latex))
        else:
            after.append(_bracketed(latex) + "^{-1}")
    if below:
        return r" \cdot ".join([rf"\frac{{{_side(above, True)}}}{{{_side(below, True)}}}", *after])
    return r"\,".join([*([_side(above, False)] if above else []), *after])


def _side(factors: list[tuple[Node, str]], alone: bool) -> str:
    if alone and len(factors) < 2:
        return factors[0][1] if factors else "1"
    result = ""
    for part, latex in factors:
        latex = _bracketed(latex) if isinstance(part, tree.Sum) else latex
        if result and not latex.startswith(r"\left"):
            # symbols stand side by side, but names and numbers need a dot between them
            result += r" \cdot " if latex[0].isdigit() or latex.startswith(r"\text") else r"\,"
        result += latex
    return result


def _call(node: tree.Call) -> str:
    function, operands = node.function, node.operands
    if function == "sqrt":
        inner = statistic(operands[0])
        return rf"\sqrt{{{inner}}}" if len(inner) <= _UNBROKEN else _bracketed(inner) + "^{1/2}"
    if function == "abs":
        return rf"\left|{statistic(operands[0])}\right|"
    head = _NAMES.get(function, rf"\operatorname{{{function}}}".replace("_", r"\_"))
    if (order := polygamma_order(function)) is not None:
        head = {-1: r"\log\Gamma", 0: r"\psi"}.get(order, rf"\psi_{{{order}}}")
    if function in ("moment", "cumulant"):
        letter = r"\mu" if function == "moment" else r"\kappa"
        head, operands = f"{letter}_{{{statistic(operands[1])}}}", operands[:1]
    first = condition if function in ("prob", "ifelse") else statistic
    inner = r",\, ".join([first(operands[0]), *map(statistic, operands[1:])])
    if node.condition is not None:
        inner += rf" \mid {condition(node.condition)}"
    selected = "" if node.selected is None else f"_{{{text(node.selected)}}}"
    return rf"{head}\mathopen{{}}{_bracketed(inner)}{selected}"


def _terms(node: Node) -> str:
    """The right side of a regression, in which *, /, : and %in% keep their own signs."""
    match node:
        case tree.Sum():
            pairs = zip(node.signs, node.operands, strict=True)
            latex = " ".join(f"{sign} {_term(part, node)}" for sign, part in pairs)
            return latex.removeprefix("+ ")
        case tree.Product():
            pairs = zip(node.operators, node.operands, strict=True)
            latex = " ".join(f"{operator} {_term(part, node)}" for operator, part in pairs)
            return latex.removeprefix("* ")
        case tree.Interaction():
            sign = r" \mathbin{\%\mathrm{in}\%} " if isinstance(node, tree.Within) else "{:}"
            return sign.join(_term(part, node) for part in node.operands)
        case tree.Power(operands=(base, exponent)):
            return f"{_term(base, node)}^{{{statistic(exponent)}}}"
    return statistic(node)


def _term(node: Node, parent: Node) -> str:
    """One operand of `parent`, in brackets unless its own operator binds more tightly."""
    loosest_first = (tree.Sum, tree.Product, tree.Within, tree.Interaction, tree.Power, Node)
    own, outer = (
        next(k for k, kind in enumerate(loosest_first) if isinstance(each, kind))
        for each in (node, parent)
    )
    return _terms(node) if own > outer else _bracketed(_terms(node))
