"""The methods ask only the protocol, so they refit a statistic that is no function of means."""

import numpy as np
import pytest

from lowbias.bias import rivals
from lowbias.evaluation.evaluate import as_batch, evaluate_batch, evaluate_table
from lowbias.evaluation.protocol import Replications
from lowbias.evaluation.resampling import resampled_values
from lowbias.formula.functional import compile_formula
from lowbias.formula.parser import parse
from lowbias.populations.population import population_of
from lowbias.tables.data import Data
from tests.helpers import close

X = np.array([3.0, 5, 7, 18, 43, 85, 91, 98])


class Median(Replications):
    def __init__(self, samples):
        self.statistic, self.samples = compile_formula("mean(x)"), samples
        self.sizes = [rows.shape[0] for rows in samples]
        self.value = np.median(samples[0].values.numbers(parse("x")), axis=0)

    def on(self, samples):
        return Median(samples)

    corrections = cumulant = bias_and_curvature = tilted = standard_errors = None


def observed(formula, table):
    return as_batch(evaluate_table(compile_formula(formula), Data(table)))


def test_the_jackknife_refits():
    batch = Median(observed("mean(x)", X).samples)
    left_out = [np.median(np.delete(X, k)) for k in range(8)]
    expected = 8 * np.median(X) - 7 * np.mean(left_out)
    assert rivals.jackknifed(batch, batch.value[None])[0, 0] == close(expected, 1e-13)


def test_the_bootstrap_refits():
    batch = Median(observed("mean(x)", X).samples)
    values, _ = resampled_values(batch, 50, np.random.default_rng(4))
    rows = np.random.default_rng(4).integers(8, size=(8, 50))
    assert values[:, 0].tolist() == np.median(X[rows], axis=0).tolist()


def test_a_population_hands_over_raw_rows_with_their_labels():
    table = {"x": X, "g": list("aabbabab")}
    formula = 'mean(log(x) | g == "a")'
    (rows,) = population_of(formula, Data(table)).draw(np.random.default_rng(0), [20], 3)
    x, is_a = rows.values.numbers(parse("x")), rows.values.same_text(parse("g"), parse('"a"'))
    assert x.shape == (20, 3)
    assert (is_a == np.isin(x, [3, 5, 43, 91])).all()


@pytest.mark.parametrize("given", ["gamma(3)", {"a": X, "b": X[::-1] ** 0.5}])
def test_subtracting_left_out_rows_equals_refitting(given):
    population = population_of("sd(a)/mean(b | b > 0.1)", Data(given, independent=True))
    batch = evaluate_batch(
        population.statistic, population.draw(np.random.default_rng(1), [9, 7], 4)
    )
    left_out = {0: [np.array([0, 2, 5]), np.array([1, 8, 3])], 1: [np.array([6, 0, 0])]}
    refitted = Replications.without(batch, left_out, 3).value
    assert batch.without(left_out, 3).value.ravel() == close(refitted, 1e-10)
