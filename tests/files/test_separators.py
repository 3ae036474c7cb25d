"""Each rule for the separator, on a text that it is the first to decide."""

import pytest

from lowbias.files.record import ReadingRecord
from lowbias.files.text import separators

CASES = [
    ("unmistakable_between_numbers", "a;b\n1,5;2\n3;4,5", ";"),
    ("one_number_a_line", "weight\n1,5\n2,25", ""),
    ("one_number_a_line", "a,b\n1,5\n2,25", ","),
    ("one_number_a_line", "1,5\n2,25", ","),
    ("spaces_between_numbers", "a b\n1 5\n2 7", " "),
    ("commas_between_numbers", "name,x\nAnn Lee,1\nBo,2", ","),
    ("commonest_between_words", "a|b\nyes|no\nno|no", "|"),
]


@pytest.mark.parametrize(("name", "text", "separator"), CASES)
def test_a_rule_decides(name, text, separator):
    evidence = separators.Evidence(text, ReadingRecord())
    first = next(rule for rule in separators.RULES if rule(evidence) is not None)
    assert (first.__name__, separators.detected(text, ReadingRecord())) == (name, separator)


def test_every_rule_has_a_case():
    assert {rule.__name__ for rule in separators.RULES} == {name for name, *_ in CASES}
