"""A text cell means the same to every reader of Markdown, and makes none of them fetch anything."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from lowbias import lessons
from lowbias.export import markdown, notebook
from lowbias.export.document import document
from lowbias.export.questions import Question, question
from lowbias.export.steps import Prose
from tests.fetching import fetching_texts

READERS = [
    MarkdownIt(),
    MarkdownIt().enable(["table", "strikethrough"]),
    MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True),
]
PIECES = [*"![]()<>$`\\\n\r\t /:|*_-#a1", "\n\n", "$$", "~~~", "```", "mermaid", "    ", "> ", "- "]
PIECES += [
    "1. ",
    "&lt;",
    "&#10;",
    "&#32;",
    "&#96;",
    "\n|-|-|\n",
    "![a](b)",
    "<img src=a>",
    "[a]: b",
]


def active(text):
    """The tokens that some reader would run, draw or fetch."""
    return [
        token
        for reader in READERS
        for block in reader.parse(text)
        for token in (block, *(block.children or ()))
        if token.type in ("image", "html_inline", "html_block")
        or (token.type == "fence" and token.info.strip())
    ]


def body(*parts):
    return document("Notebook", parts).partition("<body>")[2]


def jupyter_cells(*parts):
    return json.loads(notebook.notebook("Notebook", parts))["cells"]


@settings(max_examples=400, derandomize=True)
@given(some.lists(some.sampled_from(PIECES), max_size=25).map("".join))
def test_no_text_becomes_a_tag_an_image_or_a_diagram(source):
    assert not active(markdown.inert(source))
    assert not active(markdown.inert_line(source))
    assert not active(markdown.inert(question(source).unmarked(), on_page=True))


@pytest.mark.parametrize("source", fetching_texts("http://127.0.0.1/mock"))
def test_the_known_ways_to_fetch_are_inert_in_both_exports(source):
    for part in (Prose(source), Prose(f"{source}\n\n- [x] {source}", is_question=True)):
        for cell in jupyter_cells(part)[2:]:
            text = re.sub("</?details>|</?summary>", "", "".join(cell["source"]))
            assert not active(text)
            assert not re.search(r"\\(style|bbox|includegraphics)", text)
        assert not re.search(r"<(img|script|iframe|link|video)|<[^>]* style=\"[^>]*url", body(part))


def test_ordinary_markdown_keeps_its_meaning():
    source = (
        "# A *title*\n\nSome **bold**, ~~struck~~ and `co``de`, "
        "a [link](http://a.invalid/b?c=1&d=2)."
        "  \nx_1 * 2 < 3 & C:\\dir, 1. of 2) #4!\n\n- one\n  - two\n- three\n\n"
        "3. a\n\n   b\n4. c\n\n"
        "> quoted\n> - list\n\n| a | b |\n|:-:|--:|\n| 1 \\| 2 | *c* |\n\n---\n\n"
        "```\nif a<b:\n\n    ![c](d)\n```\n"
    )
    assert READERS[1].render(markdown.inert(source)) == READERS[1].render(source)


@pytest.mark.parametrize(
    ("source", "formulas"),
    [
        ("$5 and $10", []),
        ("From $5-$10", []),
        ("US$ 3 and US$ 4", []),
        ("It costs $5, and $x^2$ more", ["x^2"]),
        ("$2x$ and `$y$` and \\$z$", ["2x"]),
        ("So\n$$\na = b % why\n+ c\n$$\nand on", ["a = b + c"]),
    ],
)
def test_only_formulas_are_typeset(source, formulas):
    tokens = [t for b in READERS[2].parse(markdown.inert(source)) for t in (b, *(b.children or ()))]
    assert [token.content.strip() for token in tokens if "math" in token.type] == formulas
    assert markdown.as_html(source, lambda _: "<math>").count("<math>") == len(formulas)


@pytest.mark.parametrize("source", ["*" * 5_000 + "a" + "*" * 5_000, ">" * 9_999, "[" * 9_999])
def test_deep_nesting_is_no_error(source):
    assert not active(markdown.inert(source)[:500])


@pytest.mark.parametrize("name", ["aligned", "align*", "split", "alignedat", "dcases"])
def test_the_report_sets_aligned_equations_as_a_table(name):
    columns = "{1}" * (name == "alignedat")
    html = body(Prose(rf"$$\begin{{{name}}}{columns} a &= b \\ c &= d \end{{{name}}}$$"))
    assert (html.count("<mtr>"), html.count("<mtd"), html.count("&amp;")) == (2, 4, 0)


@pytest.mark.parametrize("latex", [r"\frac{", r"\begin{CD} a & b \end{CD}", r"\unheardof x"])
def test_latex_that_the_report_cannot_set_is_shown_as_typed(latex):
    assert f"<code>{latex.replace('&', '&amp;')}</code>" in body(Prose(f"${latex}$"))


@pytest.mark.parametrize(
    ("texts", "title"),
    [
        (["# Week *3*: <b>\n\nText"], "Week 3: <b>"),
        (["```\n# a comment\n```\n\nSpread\n======"], "Spread"),
        (["Hello", "## Exercises", "# Rivers"], "Rivers"),
        (["Hello", "## Exercises"], "Notebook"),
    ],
)
def test_exports_are_titled_by_their_heading(texts, title):
    parts = [Prose(text) for text in texts]
    shown = title.replace("<", "&lt;").replace(">", "&gt;")
    assert f"<title>{shown} · Lowbias</title>" in document("Notebook", parts)
    assert body(*parts).count("<h1>") == 1
    first, *_ = cells = jupyter_cells(*parts)
    assert READERS[0].render("".join(first["source"])).startswith(f"<h1>{shown}</h1>")
    assert "".join(line for cell in cells for line in cell["source"]).count("Week") <= 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Given\n- a\n- b\n\nWhich?\n* c\n* [X] d",
            ("Given\n- a\n- b\n\nWhich?", ("c", "d"), (1,)),
        ),
        ("Which?\r\r- [ ] a\r  more\r- b\r\rA hint.", ("Which?\n\nA hint.", ("a more", "b"), ())),
        ("Why?\n```\n- code\n```", ("Why?\n```\n- code\n```", (), ())),
        ("Which?\n-\n- [x] a\n- [x] b", ("Which?\n-", ("a", "b"), (0, 1))),
    ],
)
def test_the_last_list_holds_the_choices(text, expected):
    assert question(text) == Question(*expected)


def test_exports_fold_the_right_answer_and_a_lesson_reads_it_back(tmp_path):
    part = Prose("Given:\n\n- n = 5\n\n* Up\n* [x] Down", is_question=True)
    before, after = body(part).split("<details>")
    assert "Down" in before
    assert "[x]" not in before
    assert "The answer is:</strong> Down" in after
    (path := tmp_path / "mine.ipynb").write_text(notebook.notebook("Mine", [part]))
    (asked,) = [cell for cell in lessons.read(path).cells if cell.question]
    assert "[x]" not in asked.source
    assert asked.question[1:] == (("Up", "Down"), (1,))
