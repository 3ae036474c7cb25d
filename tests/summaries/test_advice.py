"""Following a note's advice leads neither to a refusal nor back to that note."""

import pandas as pd
import pytest

import lowbias as lb
from lowbias.errors import Separated
from lowbias.result import codes_of
from tests.everyday.test_matrix import GENERAL, KINDS, TABLE

RARE = pd.DataFrame({"y": [1, 0, 1, 0], "t": [1, 1, 0, 0]}).loc[
    [0] * 3 + [1] * 27 + [2] * 2 + [3] * 28
]
APART = RARE.assign(y=RARE["y"] * RARE["t"])
SPREAD = TABLE.assign(k=[0, 0, 1, 40, 0, 2, 0, 35, 1, 0, 0, 60, 1, 0])
CASES = {
    **{kind: (formula, TABLE, options) for kind, (formula, options) in KINDS.items()},
    "ratio": ("exp(logistic(y ~ t)[t])", RARE, {}),
    "risk ratio": ("prob(y == 1 | t == 1)/prob(y == 1 | t == 0)", RARE, {}),
    "curved": ("expit(logistic(b ~ x)[x])", TABLE, {}),
    "probit": ("probit(b ~ x)[x]", TABLE, {}),
    "overdispersed": ("poisson(k ~ x)[x]", SPREAD, {}),
    "clustered": ("logistic(b ~ x)[x]", *GENERAL["doubled rows"]),
    "separated": ("exp(logistic(y ~ t)[t])", APART, {}),
    "separated and curved": ("expit(probit(y ~ t)[t])", APART, {}),
    "skewed": ("1/mean(y + 0.5)", TABLE, {"order": 5}),
}


def advice(note, formula):
    """What the note says to change, or None."""
    if note.code in ("log-scale", "ratio-crosses-one") and "log(...)" in note:
        return {"formula": f"log({formula})"}
    if note.code.startswith("firth-") or note.code == "overdispersed":
        return {"method": "series"} if "The series" in note else None
    if note.code == "short-interval":
        return {"method": "auto" if "auto" in note else "guarded"} if "better" in note else None
    return {"growth": {"order": 2}, "jackknifed-quantile": {"method": "series"}}.get(note.code)


def followed(function, call, behind=frozenset()):
    """The codes of all the notes whose advice was followed, along every chain from this call."""
    codes = set()
    notes = function(**call).notes
    assert not behind & codes_of(notes), call
    for note in notes:
        if change := advice(note, call["formula"]):
            codes |= {note.code} | followed(function, call | change, behind | {note.code})
    return codes


def test_over_the_matrix():
    codes = set()
    for formula, table, options in CASES.values():
        call = {"formula": formula, "table": table, "resamples": 199, **options}
        for method in ("series", "jackknife", "firth"):
            try:
                lb.estimate(**call, method=method)
            except Separated:  # whose advice is Firth's method
                method = "firth"
            except lb.LowbiasError:
                continue
            codes |= followed(lb.estimate, call | {"method": method})
        call.pop("order", None)
        codes |= followed(lb.interval, call | {"method": "normal"})
    assert codes == {
        *("log-scale", "ratio-crosses-one", "firth-of-function", "firth-link", "firth-clusters"),
        *("overdispersed", "short-interval", "growth", "jackknifed-quantile"),
    }


@pytest.mark.parametrize("method", ["series", "firth"])
def test_a_table_of_ratios_sends_nobody_to_the_other_method(method):
    fit = lb.coefficients("exp(logistic(y ~ t))", RARE, method=method)
    assert codes_of(fit.notes) == {"on-log-scale"}
