"""What each built-in lesson says in words holds for what it prints, at every setting.

Controls that reach different cells of a lesson move together, so that each value is met once.
"""

import itertools
import re

import numpy as np
import pytest

from lowbias import lessons

NUMBER = r"([-+]?[\d,]*\.?\d+)"


def runs(name, *crossed):
    """Each setting, with a function that reads the numbers that stand for "#" in its output."""
    lesson = lessons.read(lessons.files()[name])
    offered = {
        each.name: each.choices or range(each.span[0], each.span[1] + 1, each.span[2])
        for each in lesson.controls
    }
    joint = list(itertools.product(*(offered[key] for key in crossed)))
    others = {key: values for key, values in offered.items() if key not in crossed}
    for k in range(max(map(len, [joint, *others.values()]))):
        values = dict(zip(crossed, joint[k % len(joint)], strict=True))
        values |= {key: each[k % len(each)] for key, each in others.items()}
        outputs = lessons.run(lesson, values)
        assert [output.failure for output in outputs] == [None] * len(lesson.cells)
        text = " ".join("".join(output.text for output in outputs).split())

        def read(template, place=0, text=text):
            found = list(re.finditer(re.escape(template).replace(r"\#", NUMBER), text))[place]
            return [float(number.replace(",", "")) for number in found.groups()]

        yield values, read


@pytest.mark.parametrize("name", lessons.files())
def test_the_marked_answer_is_the_one_that_the_lesson_gives_in_bold(name):
    cells = lessons.read(lessons.files()[name]).cells
    (place,) = [k for k, cell in enumerate(cells) if cell.question]
    asked, after = cells[place].question, " ".join(cell.source for cell in cells[place + 1 :])
    bold = [words.lower() for words in re.findall(r"\*\*(.+?)\*\*", after)]
    given = [k for k, choice in enumerate(asked.choices) if any(b in choice.lower() for b in bold)]
    assert given == list(asked.right)


def test_the_standard_deviation_is_too_small_and_order_2_mends_some_of_that():
    for _, read in runs("1-plug-in"):
        about_truth, about_own = read("true mean is #. From the sample's own mean it is #.")
        assert about_own <= about_truth
        variance, noise = read("variance averages #% ± #%")
        assert abs(variance - 100) <= 1.5 * noise  # three standard errors, for 36 sizes
        assert sum(read("standard deviation #% ± #%")) < 100
        corrected, noise = read("Order 2 averages #% ± #%")
        assert sum(read("plug-in averages #% ± #%")) < corrected - noise
        assert corrected + noise < 100


def test_doubling_the_size_divides_the_bias_of_order_2_by_four():
    for values, read in runs("2-order-by-order"):
        assert [round(x) for x in read("plug-in: # order 2: #")] == [2, 4]
        assert read("That is #% of")[0] < (20 if values["order"] == 2 else 4)


def test_the_plug_in_wins_for_the_rivers_and_loses_for_the_cities():
    for _, read in runs("3-bias-and-error"):
        for place, sign in enumerate([-1, 1]):
            own, own_noise = read("plug-in: bias #% ± #%", place)
            assert sign * own > own_noise
            for method in ("order 2", "jackknife", "bootstrap"):
                bias, noise, error = read(f"{method}: bias #% ± #%, RMSE #", place)
                assert abs(bias) + noise < abs(own) - own_noise
                assert sign * (1 - error) > 0.05
        assert read("makes up about #%")[0] <= 20


def test_the_studentized_mean_has_its_long_tail_on_the_left():
    for _, read in runs("4-edgeworth", "n", "order"):
        normal, expansion = read("by up to #", 0), read("by up to #", 1)
        assert expansion < normal
        left, noise = read("T has #% ± #%")
        assert left - noise > 2.5 >= sum(read("and #% ± #% on the right"))


def test_rearrangement_never_raises_the_error():
    for _, read in runs("5-rearrangement", "n", "order"):
        raw, repaired = (read("error is # on average, # at most", place) for place in (0, 1))
        assert np.all(np.less_equal(repaired, raw))


def test_the_square_of_the_variance_is_too_large():
    for values, read in runs("6-moments"):
        assert read("s² averages #%")[0] > read("unbiased estimate averages #%")[0] == 100
        least, most = read("run from # to #")
        assert values["first"] > 1 or most > 5 * least


def test_a_thousand_resamples_miss_by_about_five_percent():
    for values, read in runs("7-bootstrap"):
        error = read("standard error is #%")[0]
        assert round(error) == (5 if values["statistic"] == "mean(hours)" else 3)
        series, resampled, noise = read("series gives #. 100,000 resamples give # ± #")
        assert values["terms"] < 5 or abs(series - resampled) < noise


def test_the_budget_follows_the_standard_deviations_and_the_costs():
    pilots = set()
    for values, read in runs("8-budget", "total", "cost"):
        ratio = read("deviation of #", 0)[0] / read("deviation of #", 1)[0]
        a, b = read("End with # measurements of a and #")
        cost, total = values["cost"], values["total"]
        # The sizes are whole numbers, and the standard deviations are printed to two figures.
        assert a == pytest.approx(total / (cost + np.sqrt(cost) / ratio), abs=1, rel=0.005)
        assert total - cost < cost * a + b <= total
        efficiency, noise = read("is #% ± #% efficient")
        assert efficiency <= 100
        share = total / (1 + ratio)  # of the precise group, at equal costs
        if values["pilot"] == 2 or values["pilot"] > 1.5 * share:
            assert efficiency + noise < 98
            pilots.add("poor")
        elif 15 <= values["pilot"] <= share:
            assert efficiency - noise > 98
            pilots.add("good")
    assert pilots == {"poor", "good"}


def test_a_logistic_slope_is_too_steep():
    for _, read in runs("9-logistic-slope"):
        (truth,), (slope, noise) = read("true slope is #"), read("plug-in: # ± #")
        assert slope + noise < truth < 0
        for method in ("order 2", "firth"):
            assert abs(read(f"{method}: # ± #")[0] - truth) < truth - slope


def test_the_right_family_cuts_the_error_and_a_wrong_one_keeps_its_bias():
    for values, read in runs("10-assuming-a-family", "assumed", "n"):
        rival, rival_noise, rival_error = read("jackknife: bias # ± #, RMSE #")
        bias, noise, error = read("order 2: bias # ± #, RMSE #")
        read("The data do not contradict it")
        if values["assumed"] == "gamma":
            assert abs(bias - rival) <= noise + rival_noise
            assert 0.85 < error / rival_error < 0.95
        else:
            assert bias - noise > 0.25


def test_order_2_has_the_better_centre_and_the_worse_tail():
    worst_case_seen = False
    for values, read in runs("11-tails"):
        first, second = (read(f"Order {j}: the largest error of the CDF is #")[0] for j in (1, 2))
        assert second < first / 2
        first, second, saddlepoint = (
            read(f"{name} gives the {values['side']} tail of 0.001 as #")[0]
            for name in ("Order 1", "Order 2", "Saddlepoint")
        )
        assert saddlepoint == pytest.approx(0.001, abs=1.1e-5)
        if values == {"n": 5, "side": "lower"}:
            assert second < 0.001 - (first - 0.001) < 0
            worst_case_seen = True
    assert worst_case_seen


def test_a_proportions_coverage_has_teeth_that_the_lattice_terms_follow():
    for values, read in runs("12-proportion"):
        *sizes, before, after = read("From n = # to #, it falls from #% to #%")
        assert before - after > 2
        assert sizes == [31, 32] or values["p"] != 0.2
        (smooth,), (stepped,) = read("the coverage by up to #"), read("it misses by up to #")
        assert stepped < smooth / 4


def test_a_series_needs_its_order_of_time():
    for _, read in runs("13-time-series"):
        assert read("The plug-in slope is #, and order 2 gives #.") == [0.836, 0.868]
        assert read("which is # times")[0] > 3
        (plain,), (serial,) = read("covers #%"), read("covers #%", 1)
        assert plain < 88 < serial
