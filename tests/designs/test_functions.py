"""A Python function under each design, against its formula and differences of weights."""

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.result import codes_of
from tests.designs.test_time_order import HURON, LEVELS, covariance
from tests.helpers import close, data, refusal

FARMS = data("farms").assign(plot=np.arange(24) // 2, kind=np.arange(24) % 3)


def ratio(table, weights):
    return (weights @ table["yield"].to_numpy()) / (weights @ table["area"].to_numpy())


@pytest.mark.parametrize(
    "design",
    [
        {"strata": "region"},
        {"strata": "region", "weights": "w"},
        {"strata": "region", "population_size": "farms"},
        {"strata": "region", "population_size": "farms", "cluster": "plot"},
        {"strata": FARMS["region"].where(FARMS.index > 0)},
        {"cluster": "plot", "weights": "w"},
        {"population_size": 50},
    ],
)
@pytest.mark.parametrize("options", [{}, {"method": "jackknife"}, {"method": "bootstrap"}])
def test_a_function_is_its_formula(design, options):
    found, expected = (
        lb.estimate(each, FARMS, resamples=49, **design, **options)
        for each in (ratio, "mean(yield)/mean(area)")
    )
    assert [*found.by_order, found.standard_error] == close(
        [*expected.by_order, expected.standard_error], 1e-9
    )
    assert found.sizes == expected.sizes


def test_a_stratified_ratio_has_the_textbook_bias_and_variance():
    """Those of the combined ratio estimate in Cochran's Sampling Techniques."""
    found = lb.estimate(ratio, FARMS, strata="region", population_size="farms")
    total = FARMS.groupby("region")["farms"].first().sum()
    v = sum(
        (size / total) ** 2 * (1 / len(own) - 1 / size) * own[["yield", "area"]].cov().to_numpy()
        for (_, size), own in FARMS.groupby(["region", "farms"])
    )
    r, x = found.plug_in, np.average(FARMS["area"], weights=FARMS["w"])
    bias, variance = (r * v[1, 1] - v[0, 1]) / x**2, [1, -r] @ v @ [1, -r] / x**2
    assert [r - found.value, found.standard_error**2] == close([bias, variance], 1e-6)


def test_form_t_by_stratum_is_refused():
    assert 'form "S"' in refusal(lb.estimate, ratio, FARMS, form="T", strata="region").message


def test_a_function_of_a_series_takes_the_cosines_that_its_influence_allows():
    def square(table, weights):
        return (weights @ table["level"].to_numpy() - 570) ** 2

    found = lb.estimate(square, HURON.sample(frac=1, random_state=0), time="year")
    variance, mean = covariance(LEVELS[None], 3).item(), LEVELS.mean() - 570
    assert [found.plug_in - found.value, found.standard_error] == close(
        [variance, 2 * mean * variance**0.5], 1e-6
    )
    noise = HURON.assign(level=np.random.default_rng(0).permutation(LEVELS))
    found = lb.estimate(square, noise, time="year")
    assert found.plug_in - found.value == close(
        covariance(noise["level"].to_numpy()[None], 9).item(), 1e-6
    )
    assert "persistent-series" not in codes_of(found.notes)
    repeated = pd.concat([HURON, HURON[:1]])
    assert 'the same "year"' in refusal(lb.estimate, square, repeated, time="year").message
