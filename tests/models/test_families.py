"""The table of families against SciPy's distributions, and what each fit's stage carries."""

import numpy as np
import pytest
from scipy import special

import lowbias as lb
from lowbias.equations.compiling import statistic_of
from lowbias.equations.families import FAMILIES
from lowbias.evaluation.refits.frames import frame_of
from lowbias.evaluation.refits.points import Point
from lowbias.formula.parser import parse
from lowbias.tables.data import Data
from lowbias.tables.expressions import Columns, evaluate
from lowbias.tables.rows import Rows


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_row_agrees_with_the_distribution_that_it_draws_from(family):
    rng, gaps = np.random.default_rng(1), []
    for _ in range(3):
        values = {name: np.float64(rng.uniform(0.8, 2)) for name in family.starts}
        law = family.distribution.at(values | {"residual_sd": np.float64(1)})
        if not gaps:
            y = law.rvs(20, random_state=rng).astype(float)
        row = Columns(values | {"y": y})
        density = law.logpmf(y) if family.support in ("binary", "count") else law.logpdf(y)
        gaps.append(evaluate(parse(family.log_likelihood), row) - density)
        assert evaluate(parse(family.mean), row) == pytest.approx(law.mean())
        if family.log_survival:
            assert evaluate(parse(family.log_survival), row) == pytest.approx(law.logsf(y))
    assert gaps[1] == pytest.approx(gaps[0], abs=1e-10)  # what is left out holds no parameter
    assert gaps[2] == pytest.approx(gaps[0], abs=1e-10)


def point_of(formula, table):
    system = statistic_of(formula, Data(table))
    frames = [frame_of(system, 0, Rows.of_columns(table))]
    unknowns = np.full((1, sum(each.size for each in system.equations)), 0.7)
    return Point(system, frames, unknowns), next(each for each in system.stages if each.unknowns)


TABLE = {"x": np.array([-2.0, -1, 0, 1, 3]), "y": np.array([0.0, 1, 0, 1, 1])}


@pytest.mark.parametrize("name", ["ols", "logistic", "poisson"])
def test_a_canonical_score_is_the_derivative_of_the_log_likelihood(name):
    point, stage = point_of(f"{name}(y ~ x + offset(x^2/9) | x > -2)[x]", TABLE)
    equation, rows = point.system.equations[stage.unknowns[0]], stage.log_likelihood
    assert (stage.family.name, rows.sample, rows.event) == (name, 0, equation.event)
    series = point.in_inputs(rows.expression, equation, equation.inputs, 1)
    assert series.block(1)[0] == pytest.approx(point.value(equation.expression, equation))


def test_the_logistic_log_likelihood_never_overflows():
    point, stage = point_of("logistic(y ~ 0 + x)[x]", TABLE)
    point.unknowns[:] = 5_000
    equation = point.system.equations[stage.unknowns[0]]
    eta = point.value(equation.inputs[0], equation)
    series = point.in_inputs(stage.log_likelihood.expression, equation, equation.inputs, 2)
    assert series.value == pytest.approx(special.log_expit((2 * TABLE["y"] - 1) * eta))
    assert -2 * series.block(2)[0] == pytest.approx(special.expit(eta) * special.expit(-eta))


def test_the_log_likelihood_of_argmin_is_minus_its_loss_in_each_row():
    point, stage = point_of("argmin(mean((y - b*x)^2) + b^2, b = 1)[b]", TABLE)
    values = point.value(stage.log_likelihood.expression, point.system.equations[0])[0]
    assert (stage.family, stage.log_likelihood.sample) == (None, 0)
    assert values == pytest.approx(-((TABLE["y"] - 0.7 * TABLE["x"]) ** 2) - 0.49)


def test_a_loss_that_is_no_mean_has_no_sample():
    stage = point_of("argmin(log(mean((y - b*x)^2)), b = 1)[b]", TABLE)[1]
    assert stage.log_likelihood.sample is None
    assert lb.estimate("argmin(log(mean((y - b*x)^2)), b = 1)[b]", TABLE).plug_in == pytest.approx(
        0.2
    )
