import pytest

import lowbias as lb
from tests.helpers import close, data, reference
from tests.oracles import closed_form


@pytest.mark.parametrize("form", ["S", "T"])
@pytest.mark.parametrize("case", reference("estimates")["cases"], ids=lambda case: case["formula"])
def test_sixty_digit_values(case, form):
    expected = case[form]
    result = lb.estimate(
        case["formula"], data(case["data"]), order=len(expected), form=form, by=case.get("by")
    )
    assert result.by_order == close(expected, 1e-11)
    assert (result.plug_in, result.value) == (result.by_order[0], result.by_order[-1])
    assert result.standard_error == close(case["standard_error"], 1e-12)


@pytest.mark.parametrize("name", ["aircondit", "rivers"])
def test_sd_at_order_12_against_exact_rationals(name):
    values = data(name).iloc[:, 0].tolist()
    assert lb.estimate("sd(x)", values, 12).by_order == close(closed_form.sd(values, 12), 1e-12)


def test_corr_at_order_8_against_exact_rationals():
    x, y = ((100 * column).round().astype(int).tolist() for _, column in data("cd4").items())
    result = lb.estimate("corr(x, y)", {"x": x, "y": y}, 8)
    assert result.by_order == close(closed_form.corr(x, y, 8), 1e-12)


def test_the_return_period_of_example_5_17():
    p, n = 16 / 141, 141
    terms = [1 / p, 1 / p - p**-2, p**-3 - 1 / p, 2 / p + p**-2 - 2 * p**-3 - p**-4]
    expected = terms[0] + (terms[1] + (terms[2] + terms[3] / (n - 3)) / (n - 2)) / (n - 1)
    assert lb.estimate("1/prob(length > 1000)", data("rivers"), 4).value == close(expected, 1e-13)
