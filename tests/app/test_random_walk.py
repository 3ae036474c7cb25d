"""A visitor changes data, source, page and settings at random. `WALKS=50` takes more walks.

After each step the screen must show what was computed, and each choice that the visitor made must
still be there, unless a notice names it. The visitor knows only the screen and their own choices.
"""

import io
import os
import random
import re
from collections import defaultdict

import numpy as np
import pytest

import lowbias as lb
from tests.app.reading import messages, numbers

STEPS = 50
GROUPED, SEPARATE = "Each group of rows is a sample", "Each column is its own sample"
# The choices that belong to a source, each with what else a notice may call it.
OWN = {
    "reading": "now read|read as one sample",
    "by": None,
    "weights": None,
    "cluster": None,
    "assume": None,
    "formula": None,
    "entry": None,
    "moment_columns": None,
    "allocate_groups": None,
    "allocate_columns": None,
}
SHARED = {
    "order": [1, 2, 3],
    "interval_level": [80.0, 90.0, 99.0],
    "interval_method": ["normal", "abc"],
    "bound": [None, 1e6],
    "form": ["S", "T"],
    "moment_order_1": [2, 3, 5],
    "allocate_total": [100.0, 300.0],
    "allocate_mode": ["With my data"],
}
OFFERED = {
    "formula": ["mean(income)", "cv(income)", "mean(age)/mean(income)", "var(hours)"],
    "entry": ["Variance", "Variance ratio", "Correlation"],
    "assume": ["nothing", "normal"],
}
KINDS = [
    "selectbox",
    "radio",
    "button_group",
    "slider",
    "number_input",
    "text_input",
    "multiselect",
]


def a_file(chance):
    """A survey, which now and then lacks a column or a group."""
    rng, arms = np.random.default_rng(chance.randrange(99)), ["drug", "placebo", "diet"]
    columns = {
        "id": range(1, 25),
        "income": rng.gamma(5, 4, 24).round(2),
        "age": rng.integers(20, 70, 24),
        "w": rng.uniform(1, 5, 24).round(2),
        "site": [k // 3 for k in range(24)],
        "arm": np.resize(arms[: chance.choice([2, 3, 3])], 24),
    }
    columns.pop(chance.choice([*columns, None, None, None, None]), None)
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows)


class Visitor:
    def __init__(self, app, seed):
        self.app, self.chance, self.page = app, random.Random(seed), "estimate"
        self.shared, self.own, self.tables = {}, defaultdict(dict), {}
        self.answers = 0

    @property
    def widgets(self):
        return {each.key: each for kind in KINDS for each in getattr(self.app, kind)}

    @property
    def source(self):
        shown = self.widgets
        return shown["example" if "example" in shown else "source"].value

    def edit(self, widget, value):
        """Make an edit. Half of them are sent twice, as by a poll that crosses the answer."""
        widget.set_value(value)
        sent = self.app._tree.get_widget_states()
        self.app.run()
        if self.chance.random() < 0.5:
            self.app._run(sent)

    def change_source(self):
        shown = self.widgets
        if "example" in shown and self.chance.random() < 0.3:
            self.edit(shown["example"], self.chance.choice(["aircondit", "gravity"]))
        else:
            self.edit(shown["source"], self.chance.choice(["Example", "Upload", "Paste"]))
        if self.source in ("Upload", "Paste") and self.source not in self.tables:
            self.check()
            self.change_data()

    def change_data(self):
        if (source := self.source) not in ("Upload", "Paste"):
            return self.change_source()
        text = a_file(self.chance)
        if source == "Paste":
            self.edit(self.app.text_area(key="pasted_text"), text)
        else:
            self.app.file_uploader(key="file_0").set_value(None).run()
            self.app.file_uploader(key="file_0").set_value(("a.csv", text.encode(), "text/csv"))
            self.app.run()
        self.tables[source] = lb.read_table(io.BytesIO(text.encode()))
        return None

    def change_page(self):
        self.page = self.chance.choice(["estimate"] * 4 + ["moments", "allocate", "help"])
        self.app.switch_page(f"{self.page}.py").run()

    def change_setting(self):
        shown = self.widgets
        if not (names := [key for key in shown if key in OWN | SHARED and not shown[key].disabled]):
            return
        name = self.chance.choice(names)
        widget, own = shown[name], self.own[self.source]
        if name in SHARED:
            value = self.shared[name] = self.chance.choice(SHARED[name])
        elif isinstance(widget.value, list):
            value = own[name] = self.chance.sample(widget.options, min(2, len(widget.options)))
        elif name in ("weights", "cluster", "by"):
            apt = {"weights": ["w"], "cluster": ["site"], "by": ["arm", "series"]}[name]
            apt = [each for each in apt if each in widget.options]
            value = own[name] = self.chance.choice(apt or [widget.value])
        else:
            value = own[name] = self.chance.choice(OFFERED.get(name) or widget.options)
        if name in ("formula", "entry"):  # either is the choice of a statistic
            own.pop("entry" if name == "formula" else "formula", None)
        if value != widget.value:
            self.edit(widget, value)
        elif name == "formula":
            del own[name]  # nothing was typed

    def check(self):
        assert not self.app.exception
        shown, said, own = self.widgets, messages(self.app), self.own[self.source]
        for name, widget in shown.items():
            assert_a_new_browser_would_show(widget, name)
        for name, value in self.shared.items():
            assert name not in shown or shown[name].value == value, name
        for name, value in list(own.items()):
            if name in shown and shown[name].value != value:
                names = value if isinstance(value, list) else [value]
                naming = "|".join([*map(re.escape, map(str, names)), *filter(None, [OWN[name]])])
                notices = [each.text for each in self.app.session_state.notices or ()]
                told = any(re.search(naming, each) and each in said for each in notices)
                assert told, (name, value, shown[name].value, notices)
                del own[name]
        if self.page == "estimate" and "reading" in shown:
            self.check_the_answer({name: widget.value for name, widget in shown.items()})

    def check_the_answer(self, shown):
        table = self.tables[self.source] if self.source in self.tables else lb.example(self.source)
        options = {name: shown.get(name) for name in ("by", "cluster", "weights", "bound", "form")}
        options |= {"independent": shown["reading"] == SEPARATE}
        options |= {"assume": None if shown["assume"] == "nothing" else shown["assume"]}
        try:
            expected = lb.estimate(shown["formula"], table, shown["order"], **options)
        except lb.LowbiasError:
            assert numbers(self.app) == []
            assert "refusal" in messages(self.app)
        else:
            headline = numbers(self.app)[0]
            last_digit = 10.0 ** -len(headline.partition(".")[2])
            room = max(last_digit, (expected.standard_error or 0) / 10)
            assert abs(float(headline) - expected.value) <= room / 2
            assert self.app.session_state.steps["estimate"].value.value == expected.value
            self.answers += 1


def assert_a_new_browser_would_show(widget, name):
    """A browser that has lost the widget's value falls back on what the last message holds."""
    proto, value = widget.proto, widget.value
    if proto.set_value or value is None:
        return
    default = proto.default
    if widget.type in ("selectbox", "radio"):
        assert default == widget.index, name
    elif widget.type in ("multiselect", "button_group"):
        assert list(default) == list(widget.indices), name
    else:
        assert (default[0] if widget.type == "slider" else default) == value, name


@pytest.mark.parametrize("seed", range(int(os.environ.get("WALKS", "1"))))
def test_the_screen_shows_what_was_computed_and_no_choice_goes_in_silence(app, seed):
    visitor = Visitor(app, seed)
    visitor.edit(app.selectbox(key="interval_method"), "normal")
    moves = [
        visitor.change_source,
        visitor.change_data,
        visitor.change_page,
        visitor.change_setting,
    ]
    for move in visitor.chance.choices(moves, [2, 2, 2, 6], k=STEPS):
        move()
        visitor.check()
    assert visitor.answers >= 3
