"""A user's Markdown, made so that no reader of it runs HTML or fetches anything.

The text is parsed once, by a parser that knows no tags and no images. The report is rendered from
those tokens. The page and Jupyter have parsers of their own, so for them the tokens are written out
again in a plain form on which parsers agree: whatever was not markup is escaped.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.rules_block import StateBlock
    from markdown_it.token import Token
    from markdown_it.tree import SyntaxTreeNode

LOCAL_APP = "http://localhost:8501/"  # how an author's link to a page of the app starts

_JOINER = "\u2060"  # which takes no room
_DEEPEST = 40  # levels of emphasis, beyond which it is dropped
_MARKUP = re.compile(  # the characters that some parser would act on, where they stand
    r"[\\`*_\[\]<>$&#|~@]|!$|:(?!\s)|(?<=www)\.|^[-+=]|(?<=\d)[.)](?= |$)", re.IGNORECASE
)
_OPENING = re.compile(r"<(?=[A-Za-z/!?])|!(?=\[)")  # of a tag, or of an image
_UNSAFE_TEX = re.compile(  # commands that reach a style sheet or an address, or define others
    r"\\(?=style|bbox|class|cssId|href|url|require|includegraphics|unicode|mmlToken|html|def|let"
    r"|(?:re)?new(?!line))"
)
_BOXES = {"[ ] ": "☐ ", "[x] ": "☑ ", "[X] ": "☑ "}
_RULES = {"text-align:left": ":--", "text-align:center": ":-:", "text-align:right": "--:"}


def _new_parser() -> MarkdownIt:
    from markdown_it import MarkdownIt  # slow to load

    return MarkdownIt("js-default", {"maxNesting": 20}).disable("image")


def _with_formulas(
    parser: MarkdownIt, typeset: Callable[[str], str] = lambda latex: latex
) -> MarkdownIt:
    """The parser with Pandoc's rule for dollar signs, by which "$5 and $10" is no formula."""
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    parser.block.ruler.before("fence", "formula_ahead", _formula_ahead, {"alt": ["paragraph"]})
    return parser.use(
        dollarmath_plugin,
        allow_labels=False,
        allow_space=False,
        allow_digits=False,
        double_inline=True,
        renderer=lambda latex, _: typeset(_UNSAFE_TEX.sub(r"\\backslash ", latex)),
    )


def _formula_ahead(state: StateBlock, line: int, _: int, only_asking: bool) -> bool:
    """Whether the line opens a displayed formula, which then ends the paragraph above it."""
    start = state.bMarks[line] + state.tShift[line]
    alone = state.src[start : state.eMarks[line]].strip() == "$$"
    return only_asking and alone and state.src.count("$$", 0, start) % 2 == 0


@cache
def _parser() -> MarkdownIt:
    parser = _with_formulas(_new_parser())
    parser.parse("a")  # which compiles its rules, before threads share it
    return parser


def _tree(tokens: Sequence[Token]) -> SyntaxTreeNode:
    from markdown_it.tree import SyntaxTreeNode

    for token in tokens:
        if token.children:
            token.children = [
                each for each in token.children if each.level < _DEEPEST or not each.nesting
            ]
    return SyntaxTreeNode(tokens)


def blocks(text: str) -> list[SyntaxTreeNode]:
    """The text's outermost blocks. The `map` of each is its range among the text's `lines`."""
    return _tree(_parser().parse(text)).children


def lines(text: str) -> list[str]:
    """The text's lines, as Markdown counts them."""
    return re.split(r"\r\n?|\n", text)


@lru_cache(maxsize=256)
def inert(text: str, on_page: bool = False) -> str:
    r"""The Markdown with its tags as text, its images as links and its diagrams as code.

    On a page of the app, headings are two levels smaller and links to the app are relative.

    >>> print(inert("![a](b) costs $5 and $10 if $x<y$"))
    \![a](b) costs \$5 and \$10 if $x< y$
    """
    return _Writer(on_page).blocks(blocks(text))


def inert_line(text: str) -> str:
    """The same for a label, which has no blocks."""
    (inline,) = _tree(_parser().parseInline(" ".join(text.split()))).children
    return _Writer(on_page=True).inline(inline.children)


def escaped(text: str) -> str:
    """Markdown that shows one line of plain text as it is."""
    text = re.sub(r"\s", lambda space: space[0] if space[0] == "\xa0" else " ", text)
    # Jupyter looks for formulas in the finished page, where the escapes are gone.
    text = _UNSAFE_TEX.sub(rf"\g<0>{_JOINER}", text)
    return _MARKUP.sub(r"\\\g<0>", text)


def literal(text: str) -> str:
    """Markdown that shows the text as it is, in a block of code."""
    return "\n".join(f"    {line}" for line in text.splitlines())


def as_html(text: str, typeset: Callable[[str], str]) -> str:
    """The text as HTML, in which `typeset` has turned each formula's LaTeX into markup."""
    return str(_with_formulas(_new_parser(), typeset).render(text))


class Heading(NamedTuple):
    words: str  # as plain text
    level: int
    rest: str | None  # the Markdown after it, if nothing comes before it


def heading(text: str) -> Heading | None:
    """The text's first heading.

    >>> heading("# The *first* week\\nMore")
    Heading(words='The first week', level=1, rest='More')
    """
    for place, block in enumerate(blocks(text)):
        if block.type == "heading" and block.map:
            leaves = (node for node in block.walk() if not node.children and node.token)
            words = " ".join(
                "".join(leaf.content or " " * ("break" in leaf.type) for leaf in leaves).split()
            )
            rest = None if place else "\n".join(lines(text)[block.map[1] :])
            return Heading(words, int(block.tag[1]), rest) if words else None
    return None


@dataclass(frozen=True)
class _Writer:
    """Writes parsed Markdown out again."""

    on_page: bool

    def blocks(self, nodes: Iterable[SyntaxTreeNode]) -> str:
        text = ""
        for node in nodes:
            before = node.previous_sibling
            tight = before is not None and before.type == "paragraph" and before.hidden
            text += ("\n" if tight and node.type == "bullet_list" else "\n\n") + self._block(node)
        return text.strip("\n")

    def _block(self, node: SyntaxTreeNode) -> str:
        match node.type:
            case "paragraph":
                return self._paragraph(node)
            case "heading":
                level = min(int(node.tag[1]) + 2 * self.on_page, 6)
                return f"{'#' * level} {self._line(node)}"
            case "bullet_list" | "ordered_list":
                return self._list(node)
            case "blockquote":
                return _indented(self.blocks(node.children), "> ", "> ")
            case "table":
                return self._table(node)
            case "math_block":
                return _display(node.content)
            case "hr":
                return "___"
        # Code is written with no language, since some languages are drawn, with their images.
        fence = _backticks(node.content, 3)
        return f"{fence}\n{node.content.removesuffix(chr(10))}\n{fence}"

    def _paragraph(self, node: SyntaxTreeNode) -> str:
        """The paragraph, with each displayed formula in it as a block of its own."""
        parts, run = [], list["SyntaxTreeNode"]()
        for child in node.children[0].children:
            if child.type == "math_inline_double":
                parts += [self.inline(run), _display(child.content)]
                run = []
            else:
                run.append(child)
        text = "\n\n".join(filter(None, [*parts, self.inline(run)]))
        if node.parent is not None and node.parent.type == "list_item":
            for typed, box in _BOXES.items():
                if text.startswith(escaped(typed)):
                    return box + text.removeprefix(escaped(typed))
        return text

    def _list(self, node: SyntaxTreeNode) -> str:
        items, start = [], int(node.attrs.get("start", 1))
        for number, item in enumerate(node.children, start):
            counter = str(min(number, 10**9 - 1)) if node.type == "ordered_list" else ""
            marker = f"{counter}{node.markup} "
            content = self.blocks(item.children) or _JOINER
            items.append(_indented(content, marker, " " * len(marker)))
        return ("\n\n" if any("\n\n" in item for item in items) else "\n").join(items)

    def _table(self, node: SyntaxTreeNode) -> str:
        rows = [row.children for section in node.children for row in section.children]
        cells = [[re.sub(r"(?<!\\)\|", r"\\|", self._line(cell)) for cell in row] for row in rows]
        cells.insert(1, [_RULES.get(str(cell.attrs.get("style")), "---") for cell in rows[0]])
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)

    def _line(self, node: SyntaxTreeNode) -> str:
        return self.inline(node.children[0].children).replace("\n", " ")

    def inline(self, nodes: Iterable[SyntaxTreeNode]) -> str:
        text = "".join(map(self._span, nodes))
        # Spaces that came from entities would indent a line, or hide its first character.
        return re.sub(r"(?m)^ +([-+=]?)", lambda start: start[1] and f"\\{start[1]}", text).strip()

    def _span(self, node: SyntaxTreeNode) -> str:
        match node.type:
            case "softbreak":
                return "\n"
            case "hardbreak":
                return "  \n"
            case "em" | "strong" | "s":
                return node.markup + "".join(map(self._span, node.children)) + node.markup
            case "link":
                address = quote(str(node.attrs["href"]), safe="%/:?#=&;,+@~")
                if self.on_page and address.startswith(LOCAL_APP):
                    address = f"./{address.removeprefix(LOCAL_APP)}"
                return f"[{''.join(map(self._span, node.children))}]({address})"
            case "code_inline":
                # Parsers differ on where code ends in a table, so it is harmless as text too.
                code = _OPENING.sub(rf"\g<0>{_JOINER}", node.content)
                fence = _backticks(code, 1)
                pad = " " * bool(code.strip() and {code[0], code[-1]} & {"`", " "})
                return f"{fence}{pad}{code}{pad}{fence}"
            case "math_inline" | "math_inline_double":
                return f"${_latex(node.content).replace('$', '') or '{}'}$"
        return escaped(node.content)


def _latex(source: str) -> str:
    """A formula on one line, which is harmless also to a parser that takes it for Markdown."""
    source = re.sub(r"(?<!\\)%.*\n", "\n", source)
    source = source.replace(r"\$", "＄").replace("`", "‘")
    source = _UNSAFE_TEX.sub(r"\\backslash ", source)
    source = " ".join(_OPENING.sub(r"\g<0> ", source).split())
    return f"{source} {{}}" if source.endswith("\\") else source


def _display(source: str) -> str:
    latex = _latex(source)
    # What else starts a line could open a block of Markdown.
    start = "" if re.match(r"[A-Za-z\\]", latex) else r"\displaystyle "
    return f"$$\n{start}{latex}\n$$"


def _backticks(code: str, least: int) -> str:
    """A run of backticks that is longer than any in the code."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", code))])


def _indented(text: str, first: str, others: str) -> str:
    return first + text.replace("\n", f"\n{others}")
