import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lowbias as lb
from lowbias.display.text.simulations import verdict
from lowbias.simulation import study
from tests.helpers import close, refusal
from tests.oracles.enumeration import chances, expectation

POINTS = np.repeat([1, 2, 4], [3, 4, 3])

# Withers and Nadarajah's relative biases: n, replicates, and for each of two runs orders 1 and 2.
TABLES = {
    ("moment(x, 4)", "normal"): [
        (5, 60_000, [-0.3584, -0.1988], [-0.3572, -0.1947]),
        (10, 60_000, [-0.1934, -0.0543], [-0.1871, -0.0460]),
        (100, 60_000, [-0.0174, 0.0021], [-0.0206, 0.0012]),
    ],
    ("moment(x, 4)", "exponential"): [
        (5, 60_000, [-0.4957, -0.2861], [-0.4943, -0.2851]),
        (10, 60_000, [-0.2831, -0.0754], [-0.2964, -0.0923]),
        (100, 60_000, [-0.0380, -0.0063], [-0.0399, -0.0082]),
    ],
    ("sd(x)", "normal"): [
        (5, 10_000, [-0.1578, -0.0265], [-0.1592, -0.0277]),
        (10, 30_000, [-0.0764, -0.0082], [-0.0745, -0.0080]),
        (100, 30_000, [0.0281, -0.0045], [0.0003, 0.0031]),
    ],
    ("sd(x)", "exponential"): [
        (5, 10_000, [-0.2278, -0.1019], [-0.2331, -0.1084]),
        (10, 30_000, [-0.1251, -0.0422], [-0.1206, -0.0422]),
        (100, 30_000, [-0.0158, -0.0029], [-0.0176, -0.0004]),
    ],
}


@pytest.mark.parametrize(("formula", "population"), TABLES)
def test_tables_2_and_3_within_their_own_error(formula, population):
    found = lb.simulate(formula, population, [5, 10, 100], 2, 100_000, methods=["series"])
    apart = []
    for n, replicates, *runs in TABLES[formula, population]:
        rows = found.table[found.table["n"] == n]
        error = np.hypot(rows["sd"] / replicates**0.5, rows["bias_se"]) / found.truth
        for run in runs:
            distance = np.abs(rows["bias"] / found.truth - run) / error
            apart += [(n, value) for value, z in zip(run, distance, strict=True) if z > 3.5]
    misprints = [(100, 0.0281), (100, -0.0045), (100, 0.0003), (100, 0.0031)]
    beyond = {("sd(x)", "normal"): misprints, ("sd(x)", "exponential"): [(100, -0.0176)]}
    assert apart == beyond.get((formula, population), [])


@pytest.mark.parametrize(
    ("population", "bias", "rmse"),
    [
        (
            "normal",
            [-0.077, -0.007, -0.007, -0.007, 0.003, -0.0004],
            [0.234, 0.238, 0.238, 0.238, 0.241],
        ),
        (
            "exponential",
            [-0.124, -0.045, -0.044, -0.046, -0.016, -0.018],
            [0.384, 0.409, 0.410, 0.407, 0.441],
        ),
    ],
)
def test_the_sd_of_ten(population, bias, rmse):
    """The reference rests on 400,000 plain samples, and its last bias on 60,000."""
    table = lb.simulate("sd(x)", population, 10, 4, 300_000, methods=["series", "jackknife"]).table
    last = lb.simulate("sd(x)", population, 10, 2, 60_000, methods=["jackknifed"]).table[1:]
    both = pd.concat([table, last])
    error = np.hypot(both["sd"] / np.sqrt([400_000] * 5 + [60_000]), both["bias_se"])
    assert (np.abs(both["bias"] - bias) < 0.0005 + 3 * error).all()
    assert table["rmse"].tolist() == close(rmse, 0.01)


def test_exact_mode_equals_the_sum_over_every_sample():
    options = {"independent": True}

    def errors(a, b):
        def estimate(*arguments, **more):
            return lb.estimate("var(a)/mean(b)", {"a": a, "b": b}, *arguments, **options, **more)

        rivals = [estimate(2, method=m).value for m in ("jackknife", "jackknife-2", "jackknifed")]
        return np.array([*estimate(2).by_order, *rivals]) - 1.41 / 4

    table = {"a": POINTS, "b": [3, 3, 6]}
    found = lb.simulate("var(a)/mean(b)", table, (3, 4), exact=True, **options).table.drop("auto")
    designs = (chances([1, 2, 4], [3, 4, 3]), 3), (chances([3, 6], [2, 1]), 4)
    expected = expectation(lambda a, b: [*(e := errors(a, b)), *e**2], *designs)
    assert [*found["bias"], *found["rmse"] ** 2] == close(list(map(float, expected)), 1e-10)
    assert (found["bias_se"] == 0).all()


def test_exact_coverage_equals_that_of_each_samples_own_interval():
    def outcomes(sample):
        found = []
        for method in ("normal", "cornish-fisher", "abc"):
            try:
                i = lb.interval("1/mean(x)", sample, 0.8, method)
                found += [1, i.low > 1 / 2.3, i.high < 1 / 2.3, i.high - i.low]
            except lb.LowbiasError:
                found += [0] * 4
        return list(map(float, found))

    sums = np.array(expectation(outcomes, (chances([1, 2, 4], [3, 4, 3]), 6)), float).reshape(3, 4)
    found = lb.simulate("1/mean(x)", POINTS, 6, exact=True, intervals=True, level=0.8).coverage
    assert found[["too_high", "too_low"]].to_numpy() == close(sums[:, 1:3] / sums[:, :1], 1e-12)
    assert found["length"].to_numpy() == close(sums[:, 3] / sums[:, 0], 1e-4)
    assert found["undefined"].tolist() == [3, 3, 3]


def test_coverage_of_a_normal_mean():
    found = lb.simulate("mean(x)", "normal", 8, 1, 2_000, methods=[], intervals=True).coverage
    expected = {"normal": 2 * stats.t(7).cdf(1.96) - 1, "bootstrap-t": 0.95}
    for method, chance in expected.items():
        assert abs(found["coverage"][method] - chance) < 3 * found["coverage_se"][method]
    assert (
        found["length"]["percentile"] < found["length"]["normal"] < found["length"]["bootstrap-t"]
    )


@pytest.mark.parametrize("formula", ["1/mean(x)", "sd(x)"])
def test_the_simulation_error_is_calibrated(formula):
    """A standard deviation is undefined in one sample of these in seventy."""
    exact = lb.simulate(formula, POINTS, 5, exact=True, methods=["series"]).table
    runs = [
        lb.simulate(formula, POINTS, 5, 2, 4_000, seed, methods=["series"]).table
        for seed in range(150)
    ]
    scores = np.array([(run["bias"] - exact["bias"]) / run["bias_se"] for run in runs])
    assert (np.abs(scores.mean(axis=0)) < 3 / 150**0.5).all()
    assert (np.abs(scores.std(axis=0) - 1) < 3 / 300**0.5).all()


def test_the_control_variate_cuts_the_noise():
    table = lb.simulate("sd(x)", "normal", 100, methods=["series"]).table
    assert (table["bias_se"] < 0.2 * table["sd"] / 10_000**0.5).all()


def test_one_seed_gives_one_result_wherever_it_runs(monkeypatch, cluster):
    monkeypatch.setattr(study, "_TASK_COST", 500_000)

    def run(**options):
        return lb.simulate("cv(x)", "gamma(2)", [6, 9], 3, 900, **{"rng": 4} | options).table.drop(
            columns="time"
        )

    alone = run(workers=1)
    with ThreadPoolExecutor(3) as threads:
        for other in (run(workers=2), run(executor=threads), run(executor=cluster.get_executor())):
            pd.testing.assert_frame_equal(other, alone, check_exact=True)
    assert not run(rng=5).equals(alone)


def test_memory_does_not_grow_with_the_replicates():
    peaks = []
    for replicates in (20_000, 20_000, 400_000):
        tracemalloc.start()
        lb.simulate("sd(x)", "normal", 20, 4, replicates, methods=["series"], workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("formula", "population", "order", "expected"),
    [
        ("var(x)", "exponential", 1, 3200 * 10),
        ("moment(x, 4)", "normal", 2, 400 * 96 / 15**2 * 10**3),
        ("sd(x)", "normal", 1, 400 * 0.5 / 0.75**2 * 10),
    ],
)
def test_the_planner_of_appendix_c(formula, population, order, expected):
    assert lb.replicates_needed(formula, population, 10, order) == np.ceil(expected - 1e-6)


def test_the_predicted_bias_is_the_limit_of_the_exact_one():
    found = lb.simulate("1/mean(x)", [1, 1, 1, 3], 2_000, 3, exact=True, methods=["series"])
    assert found.table["bias"].tolist() == close(found.predicted["bias"].tolist(), 0.02)


def test_notes_and_verdicts():
    short = lb.simulate("sd(x)", "normal", 100, 2, 200, methods=["series"])
    assert "too short to tell these biases from zero" in short.notes[0]
    assert "For order 2 at n = 100 that takes about" in short.notes[0]
    assert "may not exist" in " ".join(lb.simulate("1/mean(x)", "normal(0.5)", 5, methods=[]).notes)
    assert (
        "Undefined in some samples: plug-in" in lb.simulate("sd(x)", POINTS, 3, methods=[]).notes[0]
    )
    assert "correcting gains nothing" in verdict(lb.simulate("mean(x)", POINTS, 6, exact=True))
    found = lb.simulate("sd(x)", "exponential", 10, methods=["series", "jackknife"])
    assert "the **jackknife** has the least measurable bias, but the **plug-in** has" in verdict(
        found
    )
    assert "jackknife" in repr(found)
    assert len(found.plot().data) == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"population": "cauchy"}, "mean(x), does not exist"),
        ({"replicates": 10**9}, "times the work limit"),
        ({"exact": True}, "a few points"),
        ({"exact": True, "population": np.arange(50)}, "limit for exact mode"),
        ({"exact": True, "population": POINTS, "methods": ["bootstrap"]}, "no exact mode"),
        ({"n": 2, "order": 3}, "at least 3"),
        ({"n": None}, "sample size n"),
        ({"methods": ["magic"]}, '"jackknife"'),
        ({"executor": 4}, "Executor"),
    ],
)
def test_refusals(options, words):
    assert words in str(
        refusal(lb.simulate, "sd(x)", **{"population": "normal", "n": 10} | options)
    )
