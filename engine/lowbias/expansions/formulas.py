"""The coefficients and polynomials of an expansion, as formulas."""

from __future__ import annotations

from fractions import Fraction

from lowbias.errors import LowbiasError, pointing_into
from lowbias.evaluation.subject import Subject
from lowbias.expansions.coefficients import DEGENERATE
from lowbias.expansions.cumulants import check_order, statistic_cumulants
from lowbias.expansions.polynomials import cornish_fisher_polynomials, edgeworth_polynomials
from lowbias.formula.taylor import Taylor
from lowbias.series.arithmetic import Block
from lowbias.sources.moment_source import influence_cumulant, variance_of
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula, label_of, tree_of
from lowbias.symbolic.source import size_ratios, symbolic_sources
from lowbias.symbolic.trees import NOWHERE, Symbol
from lowbias.symbolic.writing import Writer

POINT = Symbol(NOWHERE, "x", "x", "value of the standardized statistic", rank=2_000)

_EXPANDED_NODES = 250  # longer coefficients stay as symbols in the polynomials


def expansion_formulas(
    subject: Subject, order: int, studentized: bool, bessel: bool, moments: str, family: str | None
) -> dict[str, Formula]:
    with pointing_into(subject.formula):
        check_order(subject.to_degree, order, studentized, True, subject.highest_degree)
        functional = subject.to_degree(order + 1)
        ring, sources = symbolic_sources(functional, moments, family)
    size, ratios = size_ratios(ring, sources)
    series = Taylor(functional, sources, order + 1, ring)(functional.body)
    variance = ring.reduced(variance_of(series, sources, ratios))
    if not variance:
        raise LowbiasError(DEGENERATE)
    cumulants = statistic_cumulants(series, sources, ratios, order, studentized, bessel)
    skewness = influence_cumulant(series, sources, ratios, 3) * ring.power(
        variance, Fraction(-3, 2)
    )
    write = Writer(ring)
    write.notice(series.value)
    coefficients = []
    for (r, i), value in cumulants.items():
        description = f"Cumulant {r} of the statistic: the term over {_root_power(r + 2 * i - 4)}"
        coefficients.append(Formula(f"k_{r}_{i}", description, f"k_{{{r},{i}}}", write(value)))
    if sum(1 for formula in coefficients for _ in tree_of(formula).walk()) > _EXPANDED_NODES:
        for key, f in zip(list(cumulants), coefficients, strict=True):
            symbol = Symbol(NOWHERE, f.name, label_of(f), "cumulant coefficient", tree_of(f), 100)
            cumulants[key] = ring.leaf(symbol)
    edgeworth, point = edgeworth_polynomials(cumulants, order, ring), ring.leaf(POINT)

    def polynomials(letter: str, blocks: list[Block], role: str) -> list[Formula]:
        sums = (sum((c * point**k for k, c in enumerate(b)), ring.number(0)) for b in blocks)
        return [
            Formula(
                f"{letter}_{j}", role.format(_root_power(j)), f"{letter}_{{{j}}}(x)", write(value)
            )
            for j, value in enumerate(sums, 1)
        ]

    acceleration = trees.times(
        write(skewness * ring.number(Fraction(1, 6))), [(size, Fraction(-1, 2))]
    )
    formulas = [
        *polynomials(
            "p", edgeworth, "Edgeworth polynomial: the CDF gains phi(x) times this over {}"
        ),
        *polynomials(
            "q",
            cornish_fisher_polynomials(edgeworth, ring),
            "Cornish-Fisher polynomial: the normal quantile x gains this over {}",
        ),
        *coefficients,
        Formula("acceleration", "Acceleration of the BCa interval", "a", acceleration),
        Formula("V", "Limit of n times the variance", "V", write(variance)),
    ]
    return {formula.name: formula for formula in formulas}


def _root_power(power: int) -> str:
    return {1: "√n", 2: "n"}.get(power, f"n^({power}/2)" if power % 2 else f"n^{power // 2}")
