"""All three exports against the engine, on generated formulas and columns of every kind."""

import random

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from tests.display.test_export import printed

rng = np.random.default_rng(5)
COLUMNS = {
    "x": rng.uniform(0.1, 0.9, 24).round(3),
    "k": rng.integers(1, 4, 24),
    "ok": rng.random(24) < 0.6,
    "word": rng.choice(["TRUE", "false", "True"], 24),
    "digits": rng.choice(["1", "2.0", " 3"], 24),
    "a": rng.choice(["yes", "no ", "it's"], 24),
    "b": rng.choice(["yes", "no"], 24),
}
COLUMNS |= {
    "view": rng.choice(["Low", "Fair", "it's high"], 24),
    "age": rng.choice([2, 5, 90], 24),
    "said": rng.choice(["LOW", "or older", "unsure"], 24),
}
TABLE = pd.DataFrame(COLUMNS)
TABLE.attrs["value_labels"] = {
    "view": [(1, "Low"), (2, "Fair"), (5, "it's high")],
    "age": [(5, "Or older"), (90, "Or older")],
}
CONDITIONS = """view == "low"; view != "2"; view > 1; view == k; said != view; age == view
age == "or older"; age == said; age != "none"
k == "1"; k != "2.0"; "3" == k; k != "three"; ok; word; not ok; ok == "TRUE"
word == "TRUE"; word == ok; digits == "3"; digits == k; digits > 1; a == b; a != b; a == "no"
a != "it's"; ok == FALSE; 0.2 < x <= 0.7; x > 0.5 and log(x - 0.5) < -1.5; k == 1 or a == b"""
VALUES = """view; age; x; k; ok + x; word; digits; log10(x); log2(k)
log1p(x); logit(x); asin(x); acos(x); x²
sign(x - 0.5); ifelse(x > 0.4, sqrt(x - 0.4), k); ifelse(a == b, 1, -2); max(x, ok, 0.3); k^-x"""
AVERAGES = [
    "mean({v} | {c})",
    "var({v} | {c})",
    "prob({c})",
    "mean({v}*({c}))",
    "var({v})*prob({c})",
]
OUTER = ["{}", "exp({})", "abs({} - 7)", "max({}, -9)", "log10(9 + {})", "asin({}/9)"]


def cases():
    choose = random.Random(1).choice
    conditions, values = (text.replace("\n", "; ").split("; ") for text in (CONDITIONS, VALUES))
    for k in range(3 * len(conditions) // 2):
        inner = choose(AVERAGES).format(
            v=values[k % len(values)], c=conditions[k % len(conditions)]
        )
        formula = choose(OUTER).format(inner)
        expected = lb.estimate(formula, TABLE).value
        derived = lb.derive(formula, TABLE).formulas["estimator"]
        code = derived.export("python")
        names = code.split("def estimator(")[1].split(")")[0].split(", ")
        yield derived, [COLUMNS[name.rstrip("_")] for name in names], expected


CASES = list(cases())
EXPECTED = pytest.approx([expected for *_, expected in CASES], rel=1e-10, abs=1e-14)


def cells(column, text, truth):
    kind = column.dtype.kind
    return ",".join(
        text(c) if kind == "U" else truth(c) if kind == "b" else repr(c) for c in column.tolist()
    )


@pytest.mark.parametrize("container", [np.asarray, list, lambda column: column.astype(object)])
def test_python(container):
    values = []
    for formula, columns, _ in CASES:
        exec(formula.export("python"), scope := {})  # noqa: S102
        texts = [container(each) if each.dtype.kind == "U" else each for each in columns]
        with np.errstate(invalid="ignore"):
            values.append(scope["estimator"](*texts))
    assert values == EXPECTED


@pytest.mark.parametrize("vector", ["c({})", "factor(c({}))"])
def test_r(tmp_path, vector):
    script = ""
    for formula, columns, _ in CASES:
        given = (
            (vector if each.dtype.kind == "U" else "c({})").format(
                cells(each, '"{}"'.format, lambda c: str(c).upper())
            )
            for each in columns
        )
        script += f'{formula.export("r")}cat(sprintf("%.17g\\n", estimator({",".join(given)})))\n'
    (tmp_path / "all.R").write_text(script)
    assert printed("Rscript", ["all.R"], tmp_path) == EXPECTED


def test_octave(tmp_path):
    script = ""
    for k, (formula, columns, _) in enumerate(CASES):  # each in a file, as MATLAB needs
        (tmp_path / f"f{k}.m").write_text(
            formula.export("matlab").replace("estimator(", f"f{k}(", 1)
        )
        given = (
            ("{{{}}}" if each.dtype.kind == "U" else "[{}]").format(
                cells(each, '"{}"'.format, lambda c: str(c).lower())
            )
            for each in columns
        )
        script += f"fprintf('%.17g\\n', f{k}({','.join(given)}));\n"
    (tmp_path / "everything.m").write_text(script)
    assert printed("octave-cli", ["everything.m"], tmp_path) == EXPECTED
