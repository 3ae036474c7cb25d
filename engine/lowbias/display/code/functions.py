"""A derived formula as a self-contained function in Python, R or MATLAB, or as plain text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from lowbias.display.code.languages import TEXT, Function, Language
from lowbias.files.columns.spellings import numeral
from lowbias.files.value_labels import ValueLabels, labels_for_comparing
from lowbias.formula import tree
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import DOMAINS
from lowbias.series.arithmetic import polygamma_order
from lowbias.symbolic.formula import Formula, symbols_of, tree_of
from lowbias.symbolic.trees import Symbol
from lowbias.tables.table import as_number

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_WIDTH = 80  # a longer sum is added up over several statements, which also bounds its depth


def plain(node: Node) -> str:
    return _Printer(TEXT, []).expression(node)


def function_name(formula: Formula) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", formula.name).strip("_")[:60]


def function(formula: Formula, language: Language) -> str:
    symbols = symbols_of([formula])
    printer = _Printer(language, symbols)
    name = function_name(formula)
    roots = [*(s.definition for s in symbols if s.definition is not None), tree_of(formula)]
    mentions = [column for root in roots for column in root.columns()]
    columns = list(dict.fromkeys(sorted(mentions, key=lambda column: column.span)))
    free = [s for s in symbols if isinstance(s.definition, tree.Parameter | None)]
    hidden = {n for root in roots for n in root.walk() if isinstance(n, tree.Parameter)}
    hidden -= {
        *symbols,
        *(symbol.definition for symbol in free),
    }  # parameters that only occur in conditions
    arguments: list[Node] = [*columns, *free, *sorted(hidden, key=lambda node: node.span)]
    names = [printer.expression(argument) for argument in arguments]
    comments = [formula.description + "."]
    comments += [f"{name}: {_meaning(node)}" for name, node in zip(names, arguments, strict=True)]
    if columns:
        comments.append("Paired columns have equal lengths, and none has missing values.")
    numeric = {column for root in roots for column in _numeric_columns(root)}
    compared = {
        c for root in roots for n in root.walk() if tree.compares_cells(n) for c in n.columns()
    }
    for column in filter(numeric.__contains__, columns):
        printer.read_numbers(column, keep_cells=column in compared)
    for symbol in symbols:
        if symbol.definition is not None and symbol not in free:
            printer.assign(printer.expression(symbol), printer.expression(symbol.definition))
    result = printer.expression(tree_of(formula))
    safe = ["".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    return language.wrap(Function(name, names, safe, printer.statements, result, printer.used))


def _meaning(node: Node) -> str:
    if isinstance(node, tree.Column):
        return f'column "{node.name}"' + ("" if node.group is None else f' in group "{node.group}"')
    if isinstance(node, Symbol) and node.definition is None:
        return node.meaning
    parameter = node.definition if isinstance(node, Symbol) else node
    assert isinstance(parameter, tree.Parameter)
    return f'the parameter "{parameter.name}"'


def _numeric_columns(node: Node) -> Iterable[tree.Column]:
    """The columns that must hold numbers: all but those only counted or compared as cells."""
    if isinstance(node, tree.Column):
        yield node
    elif not (tree.compares_cells(node) or tree.is_call(node, "size")):
        for child in node.children:
            yield from _numeric_columns(child)


def _may_be_complex(node: Node) -> bool:
    if isinstance(node, tree.Power):
        exponent = node.operands[1]
        partial = not (isinstance(exponent, tree.Number) and exponent.value.denominator == 1)
    else:
        partial = tree.is_call(node, *DOMAINS)
    return partial and bool(node.columns())


class _Printer:
    def __init__(self, language: Language, symbols: list[Symbol]) -> None:
        self.statements: list[str] = []
        self.used: set[str] = set()  # functions
        self._language = language
        self._names: dict[object, str] = {}
        self._cells: dict[Node, str] = {}  # the arguments that are kept beside their numbers
        for symbol in symbols:
            key = symbol.definition if isinstance(symbol.definition, tree.Parameter) else symbol
            self._names[symbol] = self.identifier(key, symbol.name)

    def identifier(self, key: object, wanted: str) -> str:
        if self._language is TEXT:
            return wanted
        if key not in self._names:
            name = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")[:40]
            name = name if name[:1].isalpha() else f"x{name}"
            while name in self._language.reserved or name in self._names.values():
                name += "_"
            self._names[key] = name
        return self._names[key]

    def assign(self, name: str, value: str) -> None:
        self.statements.append(self._language.assignment.format(name, value))

    def read_numbers(self, column: tree.Column, keep_cells: bool) -> None:
        """Turn an argument into numbers, under another name if its cells are still needed."""
        argument = self.expression(column)
        if keep_cells:
            self._cells[column] = argument
            self._names[column] = self.identifier((column, "numbers"), f"{argument}_numbers")
        self.assign(self.expression(column), self._as_numbers(argument, column.coding.labels))

    def _as_numbers(self, cells: str, labels: ValueLabels) -> str:
        """The call that reads cells as numbers, and each value label as its code."""
        self.used.add("as_code" if labels else "as_number")
        if not labels:
            return f"as_number({cells})"
        language = self._language
        texts = language.texts.format(", ".join(language.quote(text) for _, text in labels))
        codes = language.numbers.format(", ".join(numeral(code) for code, _ in labels))
        return f"as_code({cells}, {texts}, {codes})"

    def expression(self, node: Node, level: int = _SUM) -> str:
        text, own = self._printed(node)
        if self._language.real and _may_be_complex(node):
            return self._language.real.format(text)
        return text if own >= level else f"({text})"

    def _printed(self, node: Node) -> tuple[str, int]:
        language = self._language
        match node:
            case Symbol(name=name) | tree.Parameter(name=name):
                return self.identifier(node, name), _ATOM
            case tree.Column(name=name, group=group):
                return self.identifier(node, name if group is None else f"{name}[{group}]"), _ATOM
            case tree.Number(value=value):
                whole = value.denominator == 1 and (value < 10**15 or language is TEXT)
                text = str(value) if whole else _decimal(value.numerator, value.denominator)
                return text, _SUM if value < 0 else _ATOM
            case tree.Pi():
                return language.pi, _ATOM
            case tree.Sum():
                return self._sum(node)
            case tree.Product():
                pairs = list(zip(node.operators, node.operands, strict=True))
                above, below = (
                    [self.expression(p, _POWER) for op, p in pairs if op == side] for side in "*/"
                )
                divisor = language.times.join(below)
                divisor = f"({divisor})" if len(below) > 1 else divisor
                return language.times.join(above) + (divisor and language.over + divisor), _PRODUCT
            case tree.Power():
                return language.power.join(self.expression(p, _ATOM) for p in node.operands), _POWER
            case tree.Call():
                return self._call(node), _ATOM
        return language.indicator.format(self._condition(node)), _ATOM

    def _sum(self, node: tree.Sum) -> tuple[str, int]:
        pairs = zip(node.signs, node.operands, strict=True)
        terms = [f" {sign} {self.expression(part, _PRODUCT)}" for sign, part in pairs]
        terms[0] = terms[0][3:] if node.signs[0] == "+" else "-" + terms[0][3:]
        if self._language is TEXT or len(terms) == 1 or sum(map(len, terms)) <= _WIDTH:
            return "".join(terms), _SUM
        name = self.identifier(object(), f"sum{len(self.statements) + 1}")
        line = terms[0]
        for term in terms[1:]:
            if len(line) + len(term) > _WIDTH:
                self.assign(name, line)
                line = name
            line += term
        self.assign(name, line)
        return name, _ATOM

    def _call(self, call: tree.Call) -> str:
        name, functions = call.function, self._language.functions
        first = self._condition if name in ("prob", "ifelse") else self.expression
        arguments = [first(call.operands[0]), *map(self.expression, call.operands[1:])]
        name = "mean" if name == "prob" else name
        if (order := polygamma_order(name)) is not None and order >= 0:
            name, arguments = "polygamma", [str(order), *arguments]
        if call.condition is not None:
            name = "mean_within" if name == "mean" else name
            arguments.append(self._condition(call.condition))
        self.used.add(name)
        template = functions.get(name, self._language.other.format(name) + "({0})")
        while len(arguments) > 2 and name in ("min", "max"):
            arguments[-2:] = [template.format(*arguments[-2:])]
        return template.format(*arguments)

    def _same_cells(self, column: Node, other: Node) -> str:
        """The test that a column equals a text or another column, in the engine's sense."""
        assert isinstance(column, tree.Column)
        language, cells = self._language, self._cells.get(column) or self.expression(column)
        if isinstance(other, tree.Column):
            others = self._cells.get(other) or self.expression(other)
            if coded := labels_for_comparing(column.coding, other.coding):
                cells, others = (self._as_numbers(each, coded) for each in (cells, others))
            self.used.add("same_cells")
            return f"same_cells({cells}, {others})"
        assert isinstance(other, tree.Text)
        self.used.add("is_label")
        text, codes = language.quote(other.value.strip()), [as_number(other.value)]
        if column.coding.labels:
            cells = self._as_numbers(cells, column.coding.labels)
            codes = column.coding.codes_named(other.value, codes[0])
        numbers = dict.fromkeys(repr(c) if math.isfinite(c) else language.nan for c in codes)
        tests = [f"is_label({cells}, {text}, {number})" for number in numbers]
        return tests[0] if len(tests) == 1 else f"({' | '.join(tests)})"

    def _condition(self, node: Node) -> str:
        language = self._language
        if isinstance(node, tree.Logic):
            parts = [f"({self._condition(part)})" for part in node.operands]
            word = language.logic[node.operator]
            return word + parts[0] if node.operator == "not" else f" {word} ".join(parts)
        if not isinstance(node, tree.Comparison):
            return f"{self.expression(node)} == 1"
        if tree.compares_cells(node) and language is not TEXT:
            same = self._same_cells(
                *sorted(node.operands, key=lambda part: isinstance(part, tree.Text))
            )
            return same if node.operators == ("==",) else f"{language.logic['not']}{same}"
        sides = [
            language.quote(part.value) if isinstance(part, tree.Text) else self.expression(part)
            for part in node.operands
        ]
        tests = [
            f"{left} {language.differs if operator == '!=' else operator} {right}"
            for left, operator, right in zip(sides, node.operators, sides[1:], strict=False)
        ]
        return (
            tests[0]
            if len(tests) == 1
            else f" {language.logic['and']} ".join(f"({t})" for t in tests)
        )


def _decimal(top: int, bottom: int) -> str:
    try:
        return repr(top / bottom)
    except OverflowError:
        return str(top // bottom)
