"""Text to tree. The text is only ever parsed, never run."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken
from lark.lark import PostLex

from lowbias import limits
from lowbias.errors import LowbiasError, Span, pointing_into, quoted
from lowbias.formula import checks, naming, term_functions, tree, vocabulary
from lowbias.formula.lags import with_lags
from lowbias.formula.rewrites import rewritten
from lowbias.formula.schema import PAIRED
from lowbias.formula.spelling import reference
from lowbias.formula.tree import Node

_PLAIN = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_PLAIN |= {"<>": "!=", "&": "and", "&&": "and", "||": "or"}
_ENDS_A_VALUE = {"NAME", "QUOTED_NAME", "NUMBER", "TEXT", "CLOSE", "END", "RAISED", "PRIME", "DOT"}
_STARTS_A_VALUE = {"NAME", "QUOTED_NAME", "NUMBER", "OPEN"}
_STRAY_CHARACTERS = {
    "%": "Write a percentage as a fraction, such as 0.05.",
    ";": "Separate arguments with a comma.",
    **dict.fromkeys("`\"'“”„‘’‚", "It opens a quotation that is never closed."),
}
_TAKE_CONDITIONS = vocabulary.OF_ROWS.keys() - vocabulary.SOLVERS.keys()


def parse(formula: str) -> Node:
    """The tree of a formula, or a `LowbiasError` that points at the fault."""
    if not isinstance(formula, str) or not formula.strip():
        raise LowbiasError('Give the statistic as a formula in text, such as "sd(x)".')
    if len(formula) > limits.FORMULA_LENGTH:
        raise LowbiasError(
            f"The formula is too long: {len(formula):,} characters, and the limit is "
            f"{limits.FORMULA_LENGTH:,}. Shorten it, or compute part of it as a new column."
        )
    with pointing_into(formula):
        try:
            return _parse(formula)
        except LowbiasError as error:
            if (meant := _meant(formula)) is None:
                raise
            cause = re.split(r"(?<=[.?]) (?=[A-Z])", error.message)[0]
            raise LowbiasError(f"{cause} In this language, write: {meant}", error.span) from None


def _meant(formula: str) -> str | None:
    """The formula that one in the manner of R, Python or a spreadsheet stands for, if any."""
    meant = rewritten(formula)
    if meant == formula or len(meant) > 200 or not meant.isprintable():
        return None
    try:
        checks.check(PAIRED.resolved(_parse(meant)))
    except LowbiasError:
        return None
    return meant


def arguments_alone(formula: str, call: tree.Call) -> str:
    """The text of a call's brackets, followed by the definitions after `where` that it needs."""
    tokens = list(_grammar().lex(formula))
    spans = [_span(token) for token in tokens]
    first = max(
        k
        for k, token in enumerate(tokens)
        if token == "(" and spans[k][0] < call.operands[0].span[0]
    )
    depths = accumulate((token == "(") - (token == ")") for token in tokens[first:])
    span = spans[first][0], spans[first + list(depths).index(0)][1]
    used = naming.definitions_used(_as_typed(formula), span)
    definitions = ", ".join(formula[slice(*each.span)] for each in used)
    return formula[slice(*span)] + (f" where {definitions}" if used else "")


def within(formula: str, column: str) -> str:
    """The formula with each average and fit kept to the rows in which a column of 0 and 1 is 1.

    >>> within("mean(x)/sd(x | y > 0 or z > 0)", "north")
    'mean(x | north)/sd(x | (y > 0 or z > 0) and north)'
    """
    parse(formula)
    tokens, insertions = list(_grammar().lex(formula)), []
    for node in _as_typed(formula).walk():
        if isinstance(node, tree.Dot):  # which must not take the column for a predictor
            insertions += [(node.span[0], "("), (node.span[1], f" - {reference(column)})")]
        if not isinstance(node, tree.Call) or node.function not in _TAKE_CONDITIONS:
            continue
        own = [token for token in tokens if _span(token)[0] >= node.span[0]]
        own = own[[str(token) for token in own].index("(") :]
        depths = accumulate((token == "(") - (token == ")") for token in own)
        close = _span(own[list(depths).index(0)])[0]
        test = reference(column, next((c.group for c in node.columns() if c.group), None))
        if node.condition is None:
            insertions.append((close, f" | {test}"))
        else:
            insertions += [(node.condition.span[0], "("), (close, f") and {test}")]
    for place, text in sorted(insertions, key=lambda each: -each[0]):
        formula = formula[:place] + text + formula[place:]
    return formula


@lru_cache(maxsize=256)
def _parse(formula: str) -> Node:
    root = with_lags(naming.without_names(_as_typed(formula)))
    _check_depth(root, 1)
    term_functions.check_places(root)
    return root


def _as_typed(formula: str) -> Node:
    """The tree in which the names that `where` defines are still names."""
    try:
        _check_brackets(formula)
        root: Any = _grammar().parse(formula)
    except UnexpectedCharacters as error:
        start = error.pos_in_stream or 0
        character = formula[start]
        remedy = _STRAY_CHARACTERS.get(
            character, "If it is part of a name, put that in `backticks`."
        )
        if character in "'’′" and formula[start - 1 : start] in ("'", "’", "′"):
            remedy = "A formula takes two rows at a time. For three or more, use u_statistic."
        message = f"The character {quoted(character)} has no meaning here. {remedy}"
        raise LowbiasError(message, (start, start + 1)) from None
    except UnexpectedToken as error:
        raise _misplaced(error.token, error.expected, formula) from None
    _check_depth(root, 1)
    assert isinstance(root, Node)
    return root


@cache
def _grammar() -> Lark:
    text = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", postlex=_Words(), transformer=_Builder())


class _Words(PostLex):
    """Reads AND, OR, NOT and WHERE in any letter case as such, where a column could not stand."""

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        tokens = list(self._with_words(stream))
        has_names = any(token.type == "WHERE" for token in tokens)
        for k, token in enumerate(tokens):
            following = [each for each in tokens[k + 1 : k + 3] if each.type != "PRIME"][:1]
            picked = has_names and token.type in ("NAME", "QUOTED_NAME") and following == ["["]
            yield token.update("PICKED") if picked else token

    def _with_words(self, stream: Iterator[Token]) -> Iterator[Token]:
        after_value = in_square_brackets = False
        for token, following in pairwise([*stream, Token("$END", "")]):
            word = token.lower() if token.type == "NAME" else ""
            joins = word in ("and", "or") or (word == "where" and not in_square_brackets)
            negates = (
                word == "not"
                and following.type in _STARTS_A_VALUE
                and following.lower() not in ("and", "or")
            )
            if (joins and after_value) or negates:
                token = token.update(word.upper(), word)
            after_value = token.type in _ENDS_A_VALUE
            in_square_brackets = token == "[" or (in_square_brackets and token != "]")
            yield token


def _check_brackets(formula: str) -> None:
    opened: list[Token] = []
    for token in _grammar().lex(formula):
        if token == "(":
            opened.append(token)
            if len(opened) > limits.FORMULA_DEPTH:
                raise _too_deep(_span(token))
        elif token == ")":
            if not opened:
                message = "This bracket closes nothing. Remove it, or add its partner."
                raise LowbiasError(message, _span(token))
            opened.pop()
    if opened:
        raise LowbiasError('This bracket is never closed. Add a ")".', _span(opened[-1]))


def _check_depth(node: Node, depth: int) -> None:
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep(node.span)
    for child in node.children:
        _check_depth(child, depth + 1)


def _too_deep(span: Span) -> LowbiasError:
    return LowbiasError(
        f"The formula is nested too deeply: the limit is {limits.FORMULA_DEPTH} levels. "
        "Remove brackets, or compute the inner part as a new column.",
        span,
    )


def _misplaced(token: Token, expected: set[str], formula: str) -> LowbiasError:
    if token.type == "$END":
        end = len(formula.rstrip())
        missing = 'a "]"' if "END" in expected else "a value"
        return LowbiasError(f"The formula ends too early. Add {missing}.", (end, end + 1))
    if token == "=":
        return vocabulary.single_equals_sign(_span(token))
    if token.type == "WHERE" or (expected == {"EQUALS"} and "where" in formula.casefold()):
        remedy = (
            '"where" ends a formula and defines names, as in d/2 where d = mean(x). To use only '
            "some rows, put a condition in the average, as in mean(x | x > 0)."
        )
    elif token == "~":
        remedy = "A regression goes inside its function, as in ols(y ~ x)."
    elif "END" in expected:
        remedy = 'Square brackets hold one group label, as in x[1] or x["New York"].'
    elif "NUMBER" in expected:
        remedy = "A number, a column or a function must come first."
    elif (
        token == "|" and "~" in formula and re.search(r"\+\s*\([^()]*$", formula[: token.start_pos])
    ):
        remedy = (
            "Random effects are not offered. Leave that term out, and name the column of subjects "
            "as the cluster."
        )
    elif token == "|":
        remedy = 'One condition may end an average, as in mean(x | x > 0). For either, write "or".'
    elif token == ",":
        remedy = "Commas separate a function's arguments. Write decimals with a point."
    elif token == "[":
        remedy = "A group label follows a column's name, as in mean(x[1])."
    else:
        remedy = "Put an operator such as * before it, or put a name with spaces in `backticks`."
    return LowbiasError(f"{quoted(token)} cannot stand here. {remedy}", _span(token))


def _span(first: Token | Node, last: Token | Node | None = None) -> Span:
    last = first if last is None else last
    start = first.span[0] if isinstance(first, Node) else first.start_pos
    end = last.span[1] if isinstance(last, Node) else last.end_pos
    return start or 0, end or 0


def _unquoted(token: Token) -> str:
    text = str(token)
    if token.type in ("QUOTED_NAME", "TEXT") or text.startswith("`"):
        text = text[1:-1].replace(text[0] * 2, text[0])
    return unicodedata.normalize("NFC", text)


def _chain(parts: list[Any]) -> tuple[Span, tuple[Node, ...], tuple[str, ...]]:
    """The span, operands and operators of operand, operator, operand, ..."""
    operators = tuple(_PLAIN.get(token, str(token)) for token in parts[1::2])
    return _span(parts[0], parts[-1]), tuple(parts[::2]), operators


class _Builder(Transformer[Token, Node]):
    """One method for each rule of the grammar."""

    def start(self, parts: list[Node]) -> Node:
        return parts[-1]

    def interaction(self, parts: list[Any]) -> Node:
        return tree.Interaction(*_chain(parts)[:2])

    def within(self, parts: list[Any]) -> Node:
        return tree.Within(*_chain(parts)[:2])

    def dot(self, parts: list[Token]) -> Node:
        return tree.Dot(_span(parts[0]), ".")

    def where(self, parts: list[Any]) -> Node:
        return naming.Where(_span(parts[0], parts[-1]), (parts[0], *parts[2:]))

    def model(self, parts: list[Node]) -> Node:
        return tree.Model(_span(*parts), tuple(parts))

    def declaration(self, parts: list[Any]) -> Node:
        name, sign, start = parts
        return tree.Declaration(_span(name, start), (start,), _unquoted(name), _span(sign))

    def selection(self, parts: list[Token]) -> tuple[str, Token]:
        return "".join(map(_unquoted, parts[1:-1])), parts[-1]

    def logic(self, parts: list[Any]) -> Node:
        span, operands, operators = _chain(parts)
        return tree.Logic(span, operands, operators[0]) if operators else operands[0]

    def negate(self, parts: list[Any]) -> Node:
        return tree.Logic(_span(*parts), (parts[1],), "not")

    def comparison(self, parts: list[Any]) -> Node:
        return tree.Comparison(*_chain(parts))

    def sum(self, parts: list[Any]) -> Node:
        span, operands, signs = _chain(parts)
        return tree.Sum(span, operands, ("+", *signs))

    def product(self, parts: list[Any]) -> Node:
        span, operands, operators = _chain(parts)
        return tree.Product(span, operands, ("*", *operators))

    def sign(self, parts: list[Any]) -> Node:
        return tree.Sum(_span(*parts), (parts[1],), ("+" if parts[0] == "+" else "-",))

    def power(self, parts: list[Any]) -> Node:
        return tree.Power(*_chain(parts)[:2])

    def raised(self, parts: list[Any]) -> Node:
        power = tree.Number(_span(parts[1]), Fraction(unicodedata.normalize("NFKC", parts[1])))
        return tree.Power(_span(*parts), (parts[0], power))

    def bracket(self, parts: list[Any]) -> Node:
        inner: Node = parts[1]
        return replace(inner, span=_span(parts[0], parts[2]))

    def number(self, parts: list[Token]) -> Node:
        try:
            value = Decimal(parts[0])
            in_range = abs(value.adjusted()) <= 300
        except InvalidOperation:
            in_range = False
        if not in_range:
            message = "This number is out of range. Keep numbers between 1e-300 and 1e300."
            raise LowbiasError(message, _span(parts[0]))
        return tree.Number(_span(parts[0]), Fraction(value))

    def text(self, parts: list[Token]) -> Node:
        return tree.Text(_span(parts[0]), _unquoted(parts[0]))

    def name(self, parts: list[Any]) -> Node:
        name, prime = parts
        if name == "pi" and prime is None:
            return tree.Pi(_span(name))
        return tree.Column(_span(name, prime), _unquoted(name), primed=prime is not None)

    def label(self, parts: list[Token]) -> str:
        return "-" * (len(parts) - 1) + _unquoted(parts[-1])

    def grouped(self, parts: list[Any]) -> Node:
        name, before, label, end, after = parts
        return tree.Column(_span(name, after or end), _unquoted(name), label, bool(before or after))

    def picked(self, parts: list[Any]) -> Node:
        name, before, (label, end), after = parts
        return self.grouped([name, before, label, end, after])

    def call_with_names(self, parts: list[Any]) -> Node:
        name, where, close = parts
        return self.call([name, (where,), None, close, None])

    def arguments(self, parts: list[Node]) -> tuple[Node, ...]:
        return tuple(parts)

    def call(self, parts: list[Any]) -> Node:
        name, arguments, condition, close, selection = parts
        if name == "lag":  # which is checked once the names within it are known
            return tree.Call(
                _span(name, close), arguments or (), "lag", condition, selection and ""
            )
        function = vocabulary.function_name(str(name), _span(name))
        selected, last = selection or (None, close)
        call = tree.Call(_span(name, last), arguments or (), function, condition, selected)
        if function in term_functions.OPTIONS:
            return term_functions.with_checked_options(call)
        if function in vocabulary.RESPONSES:
            call = term_functions.without_argument_names(call)
        if function == "Surv" and len(call.children) == 1:  # no time is censored
            return call.children[0]
        vocabulary.check_arguments(call)
        if function == "factor" and isinstance(call.operands[0], tree.Comparison | tree.Logic):
            return replace(call, function="I")  # since a condition is a factor already
        return call
