"""Typed fits find their solution from distant starts, and say when it may not be the best."""

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize_scalar

import lowbias as lb
from lowbias.equations.compiling import compile_system
from lowbias.evaluation.refits.diagnosis import likely_event
from lowbias.evaluation.refits.evaluations import SampleRefit
from lowbias.evaluation.refits.jacobians import inverse_jacobian
from lowbias.evaluation.refits.newton import descending_inverse
from lowbias.evaluation.refits.optimizers import LeastSquares
from lowbias.result import Alarm, codes_of
from lowbias.sources.first_pass import run_first_passes
from lowbias.tables.data import Data
from tests.helpers import refusal

X = np.linspace(0.5, 10, 20)
NOISE = np.random.default_rng(3).normal(size=20)


def plug_ins(formula, **columns):
    return lb.coefficients(formula, columns, order=1).table["plug_in"].to_numpy()


def start_in(text):
    """The starting values that a message recommends, of which it has one."""
    return text.split(" t = ")[-1].split()[0].rstrip(".,")


@pytest.mark.parametrize(
    ("curve", "function"),
    [
        ("1/sqrt(1 + b*x)", lambda b: (1 + b * X) ** -0.5),
        ("(1 + b*x)^(-1/3)", lambda b: (1 + b * X) ** (-1 / 3)),
        ("(b*x)^2.5/1000", lambda b: (b * X) ** 2.5 / 1000),
        ("(1 + b*x)^(-pi)*100", lambda b: (1 + b * X) ** -np.pi * 100),
        ("tan(pi/2 - 1/(b + x))", lambda b: np.tan(np.pi / 2 - 1 / (b + X))),
    ],
)
def test_an_unknown_under_any_power(curve, function):
    y = function(2) + 0.01 * NOISE
    found = lb.estimate(f"argmin(mean((y - {curve})^2), b = 1)[b]", {"x": X, "y": y}, 3)
    best = least_squares(lambda b: y - function(b[0]), [2], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    assert found.plug_in == pytest.approx(best.x[0], rel=1e-7)
    slope = (function(best.x[0] + 1e-6) - function(best.x[0] - 1e-6)) / 2e-6
    sandwich = np.sqrt(((slope * best.fun) ** 2).sum() * 20 / 19) / (slope @ slope)
    assert found.standard_error == pytest.approx(sandwich, rel=0.05)  # it drops the curvature


# A thermistor's resistance. Newton's method alone does not arrive from this start.
KELVIN = np.arange(50.0, 126, 5)
OHMS = 0.0056 * np.exp(6181 / (KELVIN + 345)) + NOISE[:16]
THERMISTOR = "argmin(mean((y - a*exp(b/(x + c)))^2), a = {}, b = {}, c = {})"
DISTANT, NEAR = THERMISTOR.format(2, 400_000, 25_000), THERMISTOR.format(0.0056, 6181, 345)


def test_least_squares_from_a_distant_start():
    def residuals(b):
        return OHMS - b[0] * np.exp(b[1] / (KELVIN + b[2]))

    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    best = least_squares(residuals, [0.0056, 6181, 345], "cs", x_scale="jac", **tight).x
    assert plug_ins(DISTANT, x=KELVIN, y=OHMS) == pytest.approx(best, rel=1e-7)


def test_the_jackknife_follows_the_first_fit():
    found = [
        lb.estimate(f"{formula}[c]", {"x": KELVIN, "y": OHMS}, method="jackknife")
        for formula in (DISTANT, NEAR)
    ]
    assert found[0].value == pytest.approx(found[1].value, rel=1e-7)
    assert found[0].value != pytest.approx(found[0].plug_in, rel=1e-6)


def test_resamples_stay_at_the_first_fits_minimum():
    """The start lies on the ridge between two minima, so resamples would fall to either side."""
    table = {"x": NOISE - NOISE.mean() + 0.01}
    ridge, inside = (
        lb.estimate(
            f"argmin(mean((t^2 - 4)^2 - t*x), t = {start})", table, method="bootstrap"
        ).value
        for start in (0, 2)
    )
    assert ridge == pytest.approx(inside, rel=1e-9)


def test_a_poor_minimum_is_named_with_starts_that_work():
    table = {"x": X, "y": np.sin(0.5 * X) + 0.1 * NOISE}
    formula = "argmin(mean((y - sin(t*x))^2), t = {})"
    alarm = lb.estimate(formula.format(1.25), table).notes[0]
    assert (alarm.code, type(alarm)) == ("local-minimum", Alarm)
    best = minimize_scalar(lambda t: ((table["y"] - np.sin(t * X)) ** 2).sum(), (0.4, 0.5, 0.6))
    again = lb.estimate(formula.format(start_in(alarm)), table)
    assert again.plug_in == pytest.approx(best.x, rel=1e-6)
    assert codes_of(again.notes) == {"several-minima"}


def test_a_poor_minimum_of_another_loss_is_named():
    table = {"x": np.r_[NOISE[:5] * 0.1 + 2, NOISE * 0.1 + 6]}
    formula = "argmin(mean(log(1 + 9*(x - t)^2)), t = {})"
    assert "local-minimum" in codes_of(lb.estimate(formula.format(2), table).notes)
    assert "local-minimum" not in codes_of(lb.estimate(formula.format(6), table).notes)


def test_a_loss_with_one_minimum_has_no_note():
    table = {"x": X, "y": 3 * np.exp(-0.3 * X) + 0.05 * NOISE}
    assert not lb.estimate("argmin(mean((y - a*exp(-k*x))^2), a = 1, k = 1)[k]", table).notes


def test_a_pole_among_the_data_is_named():
    table = {"x": X, "y": 1 / (X - 11) + 0.01 * NOISE}
    formula = "argmin(mean((y - a/(x - t))^2), a = {}, t = {})[t]"
    assert "pole-in-data" in codes_of(lb.estimate(formula.format(0.01, 9.75), table, 1).notes)
    assert "pole-in-data" not in codes_of(lb.estimate(formula.format(1, 12), table, 1).notes)


def test_a_failed_search_offers_starts_that_work():
    formula, table = "argmin(mean((y - sqrt(t - x))^2), t = {})", {"x": X, "y": np.sqrt(12 - X)}
    with pytest.raises(lb.LowbiasError) as refused:
        lb.estimate(formula.format(8), table)
    found = lb.estimate(formula.format(start_in(refused.value.message)), table)
    assert found.plug_in == pytest.approx(12)


@pytest.mark.parametrize(
    "fit",
    [
        "solve(mean(y - a - b*x), mean(x*(y - a - b*x)), a = 0, b = 0)[b]",
        "argmin(mean((y - a - b*x)^2), a = 0, b = 0)[b]",
    ],
)
@pytest.mark.parametrize("scale", [1, 0.1])
def test_a_line_far_from_the_origin(fit, scale):
    y = X + NOISE
    found = lb.estimate(fit, {"x": scale * X + 1e6, "y": y})
    assert found.plug_in == pytest.approx(np.polyfit(scale * X, y, 1)[0], rel=1e-7)


@pytest.mark.parametrize(
    "fit",
    [
        "argmin(mean((y - a*b*x)^2), a = 2, b = 3)[b]",
        "argmin(mean((y - a*exp(b + c*x))^2), a = 2, b = 0.3, c = 0.1)[b]",
        "argmin(mean(log(1 + (y - a*b*x)^2)), a = 2, b = 0.7)[b]",
        "solve(mean(y - a*b*x), mean(x*(y - a*b*x)), a = 2, b = 3)[b]",
        "argmin(mean((y - a*x/3 - b*x/7)^2), a = 2, b = 3)[b]",
        "solve(mean(y - a*x/3 - b*x/7), mean(x*(y - a*x/3 - b*x/7)), a = 0, b = 0)[b]",
    ],
)
def test_unknowns_that_repeat_each_other_are_still_refused(fit):
    with pytest.raises(lb.LowbiasError, match="do not determine"):
        lb.estimate(fit, {"x": X, "y": X + NOISE})


@pytest.mark.parametrize(
    ("levels", "event"),
    [
        (["no", "yes"], "yes"),
        (["Yes", "No"], "Yes"),
        (["TRUE", "FALSE"], "TRUE"),
        (["dead", "survived"], "dead"),
        (["case", "control"], "case"),
        (["employed", "unemployed"], "employed"),
        (["cancer", "no_cancer"], "cancer"),
        (["automatic", "manual"], "manual"),
    ],
)
def test_the_event_that_people_mean(levels, event):
    assert likely_event(levels) == event


def test_the_advice_for_a_response_of_labels():
    with pytest.raises(lb.LowbiasError, match='disease == "yes"'):
        lb.estimate("logistic(disease ~ x)[x]", {"x": X, "disease": ["no", "yes"] * 10})


def test_the_inverse_jacobian_keeps_its_digits_far_from_the_origin():
    given = Data({"x": (x := X / 10 + 1e6), "y": X + NOISE})
    formula = "solve(mean(y - a - b*x), mean(x*(y - a - b*x)), a = 0, b = 0)[b]"
    system = compile_system(formula, given.schema)
    point = SampleRefit(system, run_first_passes(system, given)).solution.point
    exact = np.array([[x.var() + x.mean() ** 2, -x.mean()], [-x.mean(), 1]]) / x.var()
    assert -inverse_jacobian(point, system.active)[0] == pytest.approx(exact, rel=1e-8)


def test_a_dose_of_zero():
    dose = np.repeat([0, 0.1, 0.3, 1, 3], 4)
    y = 4 / (1 + (dose / 1.2) ** 1.5) + 0.1 * NOISE
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    best = least_squares(lambda b: y - b[0] / (1 + (dose / b[1]) ** b[2]), [4, 1, 1], **tight).x
    formula = "argmin(mean((y - b/(1 + (x/c)^h))^2), b = 4, c = 1, h = 1)"
    assert plug_ins(formula, x=dose, y=y) == pytest.approx(best, rel=1e-6)
    divided = "argmin(mean((y - b + b/(1 + (c/x)^h))^2), b = 4, c = 1, h = 1)"
    advice = refusal(lb.coefficients, divided, {"x": dose, "y": y}).message.split(" to ")[-1]
    mended = divided.replace("/(1 + (c/x)^h)", f"*{advice[:-1]}")
    assert plug_ins(mended, x=dose, y=y) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "is_linear"),
    [
        ("a + b*x", True),
        ("-a*exp(x) - (x - b)/x", True),
        ("a*b*x + a", False),
        ("a + x/b", False),
        ("a + b^2*x", False),
        ("a + exp(b*x)", False),
    ],
)
def test_only_linear_least_squares_are_spared_the_search_for_other_minima(curve, is_linear):
    data = Data({"x": X, "y": 2 + X + NOISE / 10})
    system = compile_system(f"argmin(mean((y - ({curve}))^2), a = 1, b = 0.3)[a]", data.schema)
    point = SampleRefit(system, run_first_passes(system, data)).solution.point
    assert LeastSquares.of(point, system.stages[0]).is_linear == is_linear


def test_a_hessian_near_overflow_is_no_minimum():
    rng = np.random.default_rng(0)
    halves = rng.normal(size=(200, 8, 8)) * 10.0 ** rng.integers(-300, 300, (200, 8, 8))
    with np.errstate(all="ignore"):
        faults = descending_inverse(halves + halves.swapaxes(1, 2), 1e-12)[1]
    assert faults.all()
