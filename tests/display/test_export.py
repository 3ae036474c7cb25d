"""Exported functions are run, and compared with the engine."""

import ast
import shutil
import subprocess

import numpy as np
import pytest

import lowbias as lb
from lowbias.formula.spelling import reference
from tests.helpers import HOSTILE, close, refusal

rng = np.random.default_rng(2)
X, Y = rng.gamma(3, size=(2, 30)).round(3)
LABELS = np.array([HOSTILE, "it's"] * 15)
TABLE = {"x": X, "y": Y, HOSTILE: X, "lambda": Y, "end": Y, "n": X, "kind": LABELS, "g": X > 2.5}
TEXT = '"' + HOSTILE.replace('"', '""') + '"'


def cases():
    """Each formula, its arguments and the engine's value."""
    found = []
    for formula, order, arguments, options in [
        ("sd(x)", 6, [X], {"moments": "standardized"}),
        ("corr(x, y)", 4, [X, Y], {}),
        (f"kurtosis({reference(HOSTILE)})", 3, [X], {"moments": "cumulants"}),
        ("mean(lambda)/mean(n)", 3, [Y, X], {}),
        ("sd(end[true])/sd(end[false])", 3, [Y[X > 2.5], Y[X <= 2.5]], {"by": "g"}),
        ("Phi((3 - mean(x))/sd(x))*erf(mean(x)/9)*atan(pi*mean(x))", 2, [X], {}),
        ("sd(log(x - 2) | 2 < x < 9 and not x == 3)", 2, [X], {}),
        (f"1/prob(kind == {TEXT} or x > 4)", 3, [LABELS, X], {}),
        ("mean(x | x > 2)/mean(x | x <= 2)", 2, [X], {}),
        ("1/mean(min(x, 3, 2*x) + abs(x - 4) + Phi(x))", 2, [X], {}),
    ]:
        derived = lb.derive(formula, TABLE, order, **options).formulas["estimator"]
        expected = lb.estimate(formula, TABLE, order, by=options.get("by")).value
        found.append((derived, arguments, expected))
    threshold = lb.derive("sd(x - t | x > t) + t", order=3).formulas["estimator"]
    found.append((threshold, [X, 2.0], lb.estimate("sd(x | x > 2) + 2", X, 3).value))
    pooled = lb.unbiased_moments(X, 5, groups=[*"a" * 12, *"b" * 18])
    found.append((pooled.formula(2, 3), [X[:12], X[12:]], pooled[2, 3]))
    influence = lb.derive("mean(log(x - 2) | x > 2)").formulas["influence"]
    first, logs = np.argmax(X > 2), np.log(X[X > 2] - 2)
    found.append((influence, [X], (logs[0] - logs.mean()) / np.mean(X > 2), first))
    return found


CASES = cases()
EXPECTED = [case[2] for case in CASES]


def name_of(formula):
    return next(n.name for n in ast.parse(formula.export("python")).body if hasattr(n, "name"))


def position(case):
    return int(case[3]) if len(case) > 3 else 0


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_python(case):
    scope = {}
    exec(case[0].export("python"), scope)  # noqa: S102
    with np.errstate(invalid="ignore"):
        values = np.atleast_1d(scope[name_of(case[0])](*case[1]))
    assert np.isfinite(values).all()
    assert values[position(case)] == close(case[2], 1e-10)


def literal(values, vector, text):
    if np.ndim(values) == 0:
        return repr(values)
    if values.dtype.kind == "U":
        return text([",".join(str(ord(c)) for c in value) for value in values])
    return vector.format(",".join(map(repr, values.tolist())))


def printed(program, arguments, folder):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not on the PATH")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(map(float, done.stdout.split()))


def test_r(tmp_path):
    def text(codes):
        return "c(" + ",".join(f"intToUtf8(c({code}))" for code in codes) + ")"

    script = ""
    for case in CASES:
        arguments = ",\n".join(literal(values, "c({})", text) for values in case[1])
        call = f"{name_of(case[0])}({arguments})[{position(case) + 1}]"
        script += f'{case[0].export("r")}cat(sprintf("%.17g\\n", {call}))\n'
    (tmp_path / "all.R").write_text(script)
    assert printed("Rscript", ["all.R"], tmp_path) == close(EXPECTED, 1e-10)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave(tmp_path):
    def text(codes):
        return "{" + ",".join(f"char([{code}])" for code in codes) + "}"

    script = "1;\n"
    for case in CASES:
        arguments = ",".join(literal(values, "[{}]", text) for values in case[1])
        script += f"{case[0].export('matlab')}v = {name_of(case[0])}({arguments});\n"
        script += f"fprintf('%.17g\\n', v({position(case) + 1}));\n"
    (tmp_path / "everything.m").write_text(script)
    assert printed("octave-cli", ["everything.m"], tmp_path) == close(EXPECTED, 1e-10)


def test_latex_is_broken_into_balanced_lines():
    lines = CASES[1][0].export("latex").splitlines()
    assert len(lines) > 20
    for line in lines:
        assert len(line) < 400
        assert line.count("{") == line.count("}")
        assert line.count(r"\left") == line.count(r"\right")


def test_an_unknown_language():
    assert '"matlab"' in str(refusal(CASES[0][0].export, "fortran"))
