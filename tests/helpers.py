import json
import re
from pathlib import Path

import pandas as pd
import pytest

import lowbias as lb
from lowbias.equations.compiling import compile_statistic

ROOT = Path(__file__).parents[1]
DATA = ROOT / "assets" / "data"
HOSTILE = "a*b*c \"q\" `t` $x$ <img src='http://127.0.0.1:9/x'> \\e_%{#}\n:smile: =1"


def data(name):
    """An example data set, read without the engine."""
    return pd.read_csv(DATA / (name if name.endswith(".csv") else f"{name}.csv"))


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def close(expected, rel):
    """Relative agreement only: pytest's default absolute tolerance would pass any tiny number."""
    return pytest.approx(expected, rel=rel, abs=0)


def refusal(function, *args, **options):
    with pytest.raises(lb.LowbiasError) as caught:
        function(*args, **options)
    return caught.value


def marked(error):
    """The part of the formula that an error points at."""
    return error.formula[slice(*error.span)]


def of_means(entries):
    """The catalog's entries that are functions of plain averages."""
    filled = (entry.filled({"low": "1", "high": "2"}) for entry in entries)
    pairs = zip(entries, filled, strict=True)
    return [entry for entry, formula in pairs if not compile_statistic(formula).is_refitted]


def name_of(key):
    """The choice that a widget shows: its key, less the serial number that `bindings` gives it."""
    return key and re.sub(r"^w\d+--", "", key)
