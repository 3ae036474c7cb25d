import json
import subprocess
import sys

import pytest

import lowbias as lb
from lowbias.cli import main
from tests.helpers import DATA, close, data


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lowbias", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_json(run):
    formula = "sd(g[1])/sd(g[8])"
    options = "--order", "4", "--form", "T", "--by", "series", "--json"
    status, out, _ = run("estimate", DATA / "gravity.csv", formula, *options)
    found, expected = (
        json.loads(out),
        lb.estimate(formula, data("gravity"), 4, form="T", by="series"),
    )
    assert status == 0
    assert found["value"] == close(5.6924807634529, 1e-12)
    for name in ("plug_in", "standard_error"):
        assert found[name] == getattr(expected, name)
    assert (tuple(found["by_order"]), tuple(found["notes"])) == (expected.by_order, expected.notes)


def test_text(run):
    status, out, _ = run("estimate", DATA / "aircondit.csv", "sd(hours)", "--order", "auto")
    assert (status, "144.329" in out, "Order 4 was chosen" in out) == (0, True, True)
    assert "Cohen's d" in run("catalog")[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["city.csv", "mode(x)"], "^^^^"),
        (["city.csv", "sd(x)", "--order", "two"], "whole number"),
        (["absent.csv", "sd(x)"], "Cannot open"),
    ],
)
def test_a_refusal_is_one_message_and_status_2(run, arguments, words):
    status, out, err = run("estimate", DATA / arguments[0], *arguments[1:])
    assert (status, out) == (2, "")
    assert words in err
    assert "Traceback" not in err


def test_an_estimate_loads_no_heavy_library():
    code = (
        "import sys, lowbias as lb; print(lb.estimate('sd(x)', [1, 2, 4, 8], 3));"
        "print({'streamlit', 'plotly', 'sympy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("set()\n")


def test_derive(run):
    found = json.loads(run("derive", "sd(hours)", "--file", DATA / "aircondit.csv", "--json")[1])
    assert found["estimator"]["value"] == close(143.95133714939615, 1e-13)
    assert "S_1 = -(1 - p_A)/p_A^2" in run("derive", "1/prob(x > t)", "--show", "S_1")[1]
    assert "estimator <- function(x)" in run("derive", "sd(x)", "--export", "r")[1]


def test_moments(run):
    arguments = DATA / "gravity.csv", "--column", "g", "--by", "series", "--json"
    found = json.loads(run("moments", *arguments)[1])["moments"]["mu_2 mu_4"]["unbiased"]
    assert found == lb.unbiased_moments(data("gravity"), groups="series")[2, 4]
    assert "n^2*m_3/((n - 1)*(n - 2))" in run("moments", "--formula", "3")[1]
    assert "(n - 1)*mu_2^2/n^2 + mu_4/n^2" in run("expect", "1,1,2")[1]


def test_edgeworth_and_interval(run):
    arguments = "--population", "gamma(3)", "--n", 10, "--order", 4, "--at", -2, "--json"
    assert json.loads(run("edgeworth", "mean(x)", *arguments)[1])["cdf"] == close(
        [0.0827588067212954], 1e-10
    )
    assert (
        "p_1 = beta_3*(2*x^2 + 1)/6" in run("edgeworth", "mean(y)", "--moments", "standardized")[1]
    )
    arguments = DATA / "city.csv", "mean(x)/mean(u)", "--side", "lower", "--level", 0.975, "--json"
    found = json.loads(run("interval", *arguments)[1])
    assert (found["low"], found["high"]) == (close(1.261824142804986, 1e-11), None)


def test_bootstrap_and_covariance(run):
    file = "--file", DATA / "aircondit.csv", "--json"
    hours = data("aircondit")["hours"]
    assert json.loads(run("bootstrap", "mean(hours)", *file)[1])["value"] == close(
        hours.var(ddof=0) / 12, 1e-13
    )
    assert json.loads(run("bootstrap-average", "sd(hours)", *file)[1])["first_difference"] == 2
    matrix = json.loads(run("covariance", "mean(hours)", "sd(hours)", "--order", 1, *file)[1])[
        "matrix"
    ]
    assert matrix[0][0] == close(hours.var() / 12, 1e-13)
    assert "augmented = P_1^2 - P_2" in run("power-sums", "1,1")[1]
    for arguments in (
        ["covariance", "sd(hours)"],
        ["bootstrap", "sd(hours)"],
        ["bootstrap-average", "sd(hours)"],
    ):
        assert "mu_4" in run(*arguments)[1]
        assert "mu_4" not in run(*arguments, *file[:2])[1]


def test_simulate(run):
    arguments = "--population", "bernoulli(0.5)", "--n", 4, "--n", 8, "--exact", "--json"
    rows = json.loads(run("simulate", "var(x)", *arguments)[1])["table"]
    assert [row["bias"] for row in rows if row["method"] == "plug-in"] == close(
        [-1 / 16, -1 / 32], 1e-12
    )
    assert run("replicates", "var(x)", "--population", "normal", "--n", 10)[1] == "8000\n"


def test_u_statistics_and_allocation(run):
    groups = (
        DATA / "gravity.csv",
        "mean_difference",
        "--by",
        "series",
        "--group",
        1,
        "--group",
        8,
        "--json",
    )
    means = data("gravity").groupby("series")["g"].mean()
    assert json.loads(run("u-statistic", *groups)[1])["value"] == close(
        [means[1] - means[8]], 1e-13
    )
    assert sum(json.loads(run("allocate", *groups, "--total", 90)[1])["sizes"]) == 90
    populations = "--population", "normal", "--population", "gamma(9)", "--replicates", 5
    assert "Hindsight" in run("simulate-allocation", "mann_whitney", "--total", 60, *populations)[1]


@pytest.mark.parametrize(
    "arguments",
    [
        ["derive", "sd(x)", "--json"],
        ["derive", "sd(x)", "--show", "S_1"],
        ["bootstrap", "sd(x)", "--show", "moment"],
        ["bootstrap-average", "sd(x)", "--json"],
        ["covariance", "sd(x)", "--json"],
        ["replicates", "sd(x)"],
    ],
    ids=" ".join,
)
def test_every_form_of_output_tells_of_a_dropped_row(run, tmp_path, arguments):
    (file := tmp_path / "gap.csv").write_text("x\n1\n2\nNA\n4\n9\n30\n")
    status, out, err = run(*arguments, "--file", file)
    assert (status, (out + err).count("Dropped 1 row")) == (0, 1)
