"""Every note of every public function has a code, and every public function has its reference."""

import inspect
import io
import re
import warnings

import numpy as np
import pytest

import lowbias as lb
from lowbias.result import Note

GAPS = [1.0, 2, 4, np.nan, 8, 16, 90]
TABLE = {"x": GAPS, "y": [3.0, 1, 4, 1, 5, 9, 2], "g": ["a", "b", "a", "a", "b", "b", None]}
PAIR = [GAPS, [2.0, 2, 2]]


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [each.message.args[0] for each in caught]


# For each public function whose result can hold notes, calls that give some.
NOTES = {
    "estimate": lambda: lb.estimate("1/mean(x)", TABLE, 4).notes,
    "interval": lambda: lb.interval("sd(x)", TABLE, method="auto").notes,
    "summary": lambda: lb.summary(["sd(x)", "1/mean(y)"], TABLE).notes,
    "coefficients": lambda: lb.coefficients("ols(y ~ x)", TABLE).notes,
    "covariance": lambda: lb.covariance(["1/mean(x)", "var(x)", "sd(x)"], TABLE).notes,
    "derive": lambda: [
        *lb.derive("var(x)", TABLE).notes,
        *lb.derive("mean(x)/c", TABLE, parameters=["c"]).notes,
        *lb.derive("mean(y)/c", TABLE, assume="normal", parameters=["c"]).notes,
    ],
    "edgeworth": lambda: lb.edgeworth("skewness(x)", TABLE).notes,
    "accuracy": lambda: lb.accuracy(lb.edgeworth("mean(x)", "poisson(1)", 5)).expansion.notes,
    "bootstrap_moment": lambda: [
        *lb.bootstrap_moment("var(x)", TABLE).notes,
        *lb.bootstrap_moment("1/mean(x)", TABLE, order=4).notes,
        *lb.bootstrap_moment("mean(x)", [2, 2, 2]).notes,
    ],
    "bootstrap_average": lambda: lb.bootstrap_average("mean(x)", TABLE).notes,
    "power_sums": lambda: lb.power_sums([1, 1], GAPS).notes,
    "unbiased_moments": lambda: lb.unbiased_moments(GAPS, 4).notes,
    "simulate": lambda: lb.simulate("1/mean(x)", TABLE, replicates=50).notes,
    "replicates_needed": lambda: warned(lb.replicates_needed, "var(x)", TABLE),
    "u_statistic": lambda: [
        *lb.u_statistic(["mean_difference", "2*(a - b)"], PAIR).notes,
        *lb.u_statistic("a < b", [[1, 2], [3, 4]]).notes,
        *lb.u_statistic("abs(a1*a2 - a3)", [np.arange(20.0)], incomplete=200).notes,
    ],
    "allocate": lambda: [
        *lb.allocate(["mean_difference"], PAIR, 40).notes,
        *lb.allocate(["mean_difference"], {k: TABLE[k] for k in "yg"}, 40, by="g").notes,
    ],
    "simulate_allocation": lambda: (
        lb.simulate_allocation(
            ["mean_difference"], [[0] * 30 + [1, np.nan], [0] * 30 + [1]], 12, 2, 2, 4
        ).notes
    ),
    "read_table": lambda: lb.read_table(io.BytesIO(b"# title\nx,y\n1,2\nlost,3\n4,5\n5,6")).attrs[
        "notes"
    ],
}
WITHOUT_NOTES = {"catalog", "example", "expected_product", "plot_data"}
FUNCTIONS = [name for name in lb.__all__ if inspect.isfunction(getattr(lb, name))]


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - WITHOUT_NOTES))
def test_every_note_has_a_code(name):
    notes = NOTES[name]()
    assert notes
    assert [note for note in notes if not isinstance(note, Note)] == []
    assert all(re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", note.code) for note in notes)


@pytest.mark.parametrize(
    "name", [f for f in FUNCTIONS if inspect.signature(getattr(lb, f)).parameters]
)
def test_the_docstring_describes_each_parameter_and_the_result(name):
    function = getattr(lb, name)
    text = inspect.getdoc(function)
    assert "Returns\n-------" in text
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?\n    \S", text, re.MULTILINE)
    described = {each for entry in entries for each in entry.split(", ")}
    assert set(inspect.signature(function).parameters) - described == set()
