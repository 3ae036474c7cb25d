"""Generated right-hand sides, whose design matrices must be those of R's model.matrix."""

import random
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from lowbias.equations.compiling import schema_for
from lowbias.equations.terms import coefficient_names, design_columns, find, terms_of
from lowbias.formula.parser import parse
from lowbias.tables.data import Data
from lowbias.tables.row_values import values_in_table

ROWS = 120
RNG = np.random.default_rng(4)
TABLE = pd.DataFrame(
    {
        "y": RNG.normal(size=ROWS),
        "x": RNG.normal(5, 2, ROWS),
        "z": RNG.uniform(1, 2, ROWS),
        "g": RNG.choice(list("abc"), ROWS),
        "h": RNG.choice(list("uv"), ROWS),
        "k": RNG.choice([4, 6, 12], ROWS),
        "flag": RNG.random(ROWS) < 0.5,
    }
)
# Each model takes one form of each column, since two forms of one are often collinear.
FORMS = [
    ["x", "x", "scale(x)", "poly(x, 2)", "I(x^2)", "(x > 5)", "I(x > 5)"],
    ["z", "log(z)", "poly(z, 2, raw = TRUE)", "scale(z, scale = FALSE)", "poly(z, degree = 3)"],
    ["g", "g", 'relevel(g, "b")', 'relevel(factor(g), ref = "c")'],
    ["h"],
    ["k", "factor(k)", "as.factor(k)"],
    ["flag"],
]
NAMED = [
    "x:flag",
    "0 + flag",
    "x + x:flag",
    "0 + (x > 5)",
    "(x + z - 1)^2",
    "(x - 1)*g",
    "x + z + (g - z)",
    "(1 + x):g",
    "g:x + h:x",
    "g/x",
    "g/h/x",
    "(g + h)/x",
    "g + x %in% g",
    "g + h + (x + z) %in% (g + h)",
    ".",
    ". - k - 1",
    "(. - g - k)^2",
    "x - (z - 1) - 1",
    "poly(x, 6)",
    "scale(x, center = FALSE) + I(scale(z)^2)",
]
SCRIPT = """
table <- read.csv("table.csv", stringsAsFactors = TRUE)
sides <- readLines("sides.txt")
for (k in seq_along(sides)) {
  matrix <- model.matrix(as.formula(paste("y ~", sides[k])), table)
  writeLines(colnames(matrix), paste0(k, ".names"))
  writeBin(as.vector(matrix), paste0(k, ".bin"))
}
"""


def right_side(rng):
    variables = [rng.choice(forms) for forms in rng.sample(FORMS, 3)]

    def part(depth):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(variables)
        left, right = part(depth - 1), part(depth - 1)
        return rng.choice(
            [
                *[f"{left} + {right}"] * 3,
                *(f"({left}) {sign} ({right})" for sign in ("*", ":", "/", "%in%")),
                f"{left} {rng.choice(['*', ':', '/', '%in%'])} {right}",
                f"({left} + {right})^2",
                f"({left} {rng.choice(['- 1', '+ 0', '+ 1'])})",
            ]
        )

    removed = rng.choice(["", "", "", f" - {variables[0]}:{variables[1]}", f" - {variables[0]}"])
    return part(3) + removed + f" + {rng.choice(variables[1:])}"


SIDES = [*NAMED, *(right_side(random.Random(seed)) for seed in range(120))]


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if shutil.which("Rscript") is None:
        pytest.skip("Rscript is not on the PATH")
    folder = tmp_path_factory.mktemp("terms")
    written = TABLE.assign(flag=np.where(TABLE["flag"], "TRUE", "FALSE"))
    written.to_csv(folder / "table.csv", index=False, float_format="%.17g")
    (folder / "sides.txt").write_text("\n".join(SIDES) + "\n")
    (folder / "script.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "script.R"], cwd=folder, check=True)
    return {
        side: (
            (folder / f"{k}.names").read_text().splitlines(),
            np.fromfile(folder / f"{k}.bin").reshape(-1, ROWS).T,
        )
        for k, side in enumerate(SIDES, 1)
    }


def ours(side):
    formula, data = f"ols(y ~ {side})", Data(TABLE)
    schema = schema_for(formula, data)
    terms = terms_of(schema.resolved(parse(formula)).operands[0].operands[1])
    columns = design_columns(terms, schema, formula)
    values = [values_in_table(node, data.table()) for _, node in columns]
    matrix = np.array([np.ones(ROWS)] * terms.intercept + values).T
    return coefficient_names(columns, terms.intercept), matrix


def rank(*matrices):
    joined = np.hstack(matrices)
    return np.linalg.matrix_rank(joined / np.linalg.norm(joined, axis=0), 1e-9)


def test_the_columns_and_their_names_are_those_of_r(from_r):
    identical = []
    for side, (r_names, r_matrix) in from_r.items():
        names, matrix = ours(side)
        assert rank(matrix, r_matrix) == rank(matrix), side  # we lose nothing that R has
        if rank(r_matrix) < len(r_names):  # R would give NA for some coefficients
            assert rank(matrix) == rank(r_matrix), side
        elif len(names) > len(r_names):  # R drops a level that no other term makes up for
            assert rank(matrix) > len(r_names), side
            assert sum(":" in name for name in r_names) > 1, side
        else:
            places = [find(name, names) for name in r_names]
            assert sorted(places, key=str) == sorted(range(len(names)), key=str), (side, names)
            np.testing.assert_allclose(matrix[:, places], r_matrix, 1e-9, 1e-11, err_msg=side)
            identical.append(side)
    assert set(NAMED) <= set(identical)
    assert len(identical) > 0.8 * len(from_r)


def test_a_level_is_kept_where_r_drops_it_with_nothing_to_stand_for_it():
    assert ours("x:z + x:g")[0] == ["intercept", "x:z", "x:g=a", "x:g=b", "x:g=c"]
