"""Every setting: its key in the session, its default, and the values that it may take.

These names, codes and defaults are the format of links and saved files. A link leaves defaults out,
so to change one, or its meaning, takes a new version and a step in `migrated`. To add one does not.
"""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from lowbias import LowbiasError, limits
from lowbias.backend.inputs import ASSUMED, EXAMPLES, FAMILIES, FITTED
from lowbias.display.text import estimates, intervals
from lowbias.errors import quoted
from state.kinds import (
    ABSENT,
    Kind,
    choice,
    coded,
    flag,
    optional_text,
    real,
    several,
    tables,
    text,
    whole,
)

EXAMPLE, UPLOAD, PASTE = SOURCES = "Example", "Upload", "Paste"
PAIRED, INDEPENDENT, GROUPED = READINGS = (
    "One sample, columns paired",
    "Each column is its own sample",
    "Each group of rows is a sample",
)
BASES = {"central": "Central moments", "standardized": "Standardized", "cumulants": "Cumulants"}
OWN_SIZE = 0  # stands for the sizes of the data themselves
EDGEWORTH_SIZES = [*range(2, 31), *range(35, 101, 5), 150, 200, 300, 500, 1000]
SIMULATED_SIZES = [OWN_SIZE, 3, 4, 5, 6, 8, 10, 15, 20, 30, 40, 50, 80, 100, 200, 500, 1000]
REPLICATES = [*(step * 10**power for power in (3, 4, 5) for step in (1, 2, 5)), 10**6]
SIMULATION_VIEWS = (
    "Bias and error",
    "One sample",
    "Many samples",
    "Bias against n",
    "Bias against error",
    "Coverage",
)
FORMULA_TABS = "Estimator", "Corrections S", "Corrections T", "Bias", "Von Mises terms", "Influence"
MOMENT_TABS = "Unbiased moments", "Bootstrap moments", "Means of products"
HIGHEST_MOMENT = {1: 12, 2: 6, 3: 4}  # by the number of paired columns
ALLOCATION_MODES = "With my data", "Simulated"
NOTHING = "nothing"  # is assumed
OPENING_PRESET = "Rearrangement mends a tail"
# The automatic intervals of versions 2 and 1: a method, and the rows beyond which it is ABC.
EARLIER_AUTOMATIC_INTERVALS = {
    "guarded-or-abc": ("guarded", 1_000),
    "bootstrap-t-or-abc": ("bootstrap-t", 100),
}


class Role(NamedTuple):
    """What a column can say about how the rows were drawn."""

    label: str  # in the sidebar
    noun: str  # in a notice, as a plural
    explanation: str


# Each is a setting that names a column or none, and a keyword of the engine's functions. A row here
# is all that one needs: the sidebar, the sources, the links and the plans read this table.
DESIGN = {
    "cluster": Role(
        "Subjects or clusters",
        "clusters",
        "Rows with the same label here belong to one subject, plot or school, which is then the "
        "independent unit. Use it for paired data in long form.",
    ),
    "weights": Role(
        "Sampling weights",
        "weights",
        "How much of the population each row stands for, at any scale. Unlike counts, weights do "
        "not make the sample larger.",
    ),
    "strata": Role(
        "Strata",
        "strata",
        "Rows with the same label here were sampled separately from the others, in a number that "
        "was fixed in advance.",
    ),
    "population_size": Role(
        "Population sizes",
        "population sizes",
        "For sampling without replacement: the number of units in each row's stratum of the "
        "population. Without sampling weights, the weights follow from it.",
    ),
    "time": Role(
        "Time order",
        "times",
        "Dates or years, if the rows are one series whose neighbours may be alike. Then a formula "
        "may use `lag(x)`.",
    ),
}
# These settings name the data.
_QUOTING = "formula", "by", "over", *DESIGN, "moment_columns", "allocate_columns"
PARAMETER = "parameter_"  # starts the key of a value for a formula's free symbol


def _population(prefix: str, own: tuple[str, ...] = ("data",)) -> dict[str, Kind]:
    options = [*own, *FAMILIES]
    return {f"{prefix}_family": choice(options[0], options)} | {
        f"{prefix}_{name}_{parameter}": real(float(default))
        for name, family in FAMILIES.items()
        for parameter, default in family.defaults.items()
    }


COMMON = {
    "source": coded({"example": EXAMPLE, "upload": UPLOAD, "paste": PASTE}),
    "example": choice("aircondit", EXAMPLES),
    "reading": coded({"paired": PAIRED, "independent": INDEPENDENT, "grouped": GROUPED}),
    "by": text(),
    **dict.fromkeys(DESIGN, text()),
    "formula": text(EXAMPLES["aircondit"].formula),
    "seed": whole(0, 0, 2**31),
}
_ASSUMED = choice(NOTHING, [NOTHING, *ASSUMED])
_FORM, _BASIS = {"form": choice("S", "ST")}, {"basis": choice("central", BASES)}
PAGES: dict[str, dict[str, Kind]] = {
    "estimate": {
        "order": whole(2, 1, limits.AUTO_ORDER),
        "assume": _ASSUMED,
        "rule": choice(None, ["auto", "exact"]),
        "method": choice("series", estimates.METHOD_NAMES),
        **_FORM,
        "scale": choice("auto", ["auto", "natural", "log"]),
        "over": text(),
        "null": real(None),
        "trust_model": flag(),
        "bound": real(None),
        "fallback": real(None),
        "interval_method": choice(
            "auto", ["auto", *intervals.METHOD_NAMES, *EARLIER_AUTOMATIC_INTERVALS]
        ),
        "interval_level": real(95.0, 50, 99.99),
        "interval_side": choice("both", ["both", "lower", "upper"]),
        "interval_resamples": whole(9_999, 1, limits.RESAMPLES),
        "interval_family": choice("data", ["data", *FITTED]),
    },
    "formulas": {
        "derived_order": whole(3, 1, limits.SYMBOLIC_ORDER),
        "derived_population": choice("any", ["any", "normal", "exponential", "gamma"]),
        "derived_tab": choice(FORMULA_TABS[0], FORMULA_TABS),
        **_FORM,
        **_BASIS,
    },
    "edgeworth": {
        "edgeworth_preset": optional_text(OPENING_PRESET),
        **_population("edgeworth"),
        "edgeworth_family": choice("gamma", ["data", *FAMILIES]),
        "edgeworth_gamma_shape": real(0.1),
        "edgeworth_n": choice(4, [OWN_SIZE, *EDGEWORTH_SIZES]),
        "edgeworth_other_n": choice(30, EDGEWORTH_SIZES),
        "edgeworth_order": whole(2, 0, 8),
        "studentized": flag(),
        "divisor": choice("n", ["n", "n-1"]),
        "unbiased": flag(),
        "edgeworth_view": choice("CDF", ["CDF", "Tails", "Density", "Quantile"]),
        "edgeworth_zoom": choice("Right tail", ["Whole", "Left tail", "Right tail"]),
        "edgeworth_formulas": flag(),
        "edgeworth_basis": choice("standardized", BASES),
    },
    "moments": {
        "moments_tab": choice(MOMENT_TABS[0], MOMENT_TABS),
        "moment_columns": several(ABSENT, text("")),
        **{f"moment_order_{width}": whole(4, 2, most) for width, most in HIGHEST_MOMENT.items()},
        "moment_formula": text(),
        "product_powers": text("1, 1, 2"),
        "bootstrap_k": whole(2, 1, 4),
        "bootstrap_order": whole(3, 1, 5),
        "bootstrap_t": whole(1, 1, 3),
        "bootstrap_formulas": flag(),
        **_BASIS,
    },
    "simulate": {
        "simulate_preset": text(),
        **_population("simulate", ("data", "model")),
        "simulate_sizes": several([10, 20, 40], choice(0, SIMULATED_SIZES), 6),
        "simulate_order": whole(3, 1, 6),
        "simulate_replicates": choice(5_000, REPLICATES),
        "simulate_assume": _ASSUMED,
        "simulate_rivals": flag(True),
        "simulate_guarded": flag(True),
        "simulate_exact": flag(),
        "simulate_relative": flag(),
        "simulate_bound": real(None),
        "simulate_fallback": real(None),
        "simulate_view": choice(SIMULATION_VIEWS[0], SIMULATION_VIEWS),
        "simulate_draw": whole(0, 0, 2**31),
    },
    "allocate": {
        "allocate_mode": choice(None, ALLOCATION_MODES),  # None suits the data
        "allocate_gravity": flag(),  # whether those data stand in for ones without groups
        "allocate_groups": several(ABSENT, text("")),
        "allocate_columns": several(ABSENT, text("")),
        **{
            f"allocate_targets_{k}": several(ABSENT, text(""))
            for k in range(limits.ALLOCATED_GROUPS + 1)
        },
        **{f"allocate_cost_{k}": real(1.0, 0.001, 1e6) for k in range(limits.ALLOCATED_GROUPS)},
        "allocate_total": real(200.0, 1, 1e9),
        "allocate_batch": real(40.0, 1, 1e9),
        "allocate_incomplete": flag(),
        "allocate_count": whole(2, 2, 4),
        "allocate_initial": whole(10, 3, 1_000),
        "allocate_stages": whole(4, 1, 20),
        **{key: kind for k in "abcd" for key, kind in _population(f"allocate_{k}", ()).items()},
        "allocate_b_normal_sd": real(3.0),
    },
    "notebook": {"presenting": flag()},
    "learn": {
        "lesson": text(ABSENT),
        "lesson_code": flag(),
        "lesson_revealed": several(ABSENT, text("")),
        "lesson_values": tables(),
    },
    "help": {},
}
ALL = COMMON | {key: kind for page in PAGES.values() for key, kind in page.items()}
DEFAULTS = {key: kind.default for key, kind in ALL.items() if kind.default is not ABSENT}


def kind_of(key: str) -> Kind:
    if key.startswith(PARAMETER):
        return real(None)
    if key not in ALL:
        raise LowbiasError(f"it has an unknown setting, {quoted(key)}")
    return ALL[key]


def stored(session: Mapping[Any, Any], page: str | None = None) -> dict[str, Any]:
    """One page's settings, or all, as they are stored. Most defaults are left out."""
    keys = [*(ALL if page is None else COMMON | PAGES[page])]
    if page in (None, "formulas"):
        keys += sorted(key for key in session if str(key).startswith(PARAMETER))
    return {
        key: kind_of(key).write(session[key])
        for key in keys
        if key in session and (key in ("formula", "seed") or session[key] != kind_of(key).default)
    }


@cache
def link_keys(page: str) -> tuple[str, ...]:
    """The settings that a page's link may hold: its own, and the common ones that it uses."""
    used = {
        "allocate": [key for key in COMMON if key != "formula"],
        "notebook": ["source", "example"],  # each cell has its own formula and reading
        "learn": [],
        "help": [],
    }
    return *used.get(page, COMMON), *PAGES[page]


def in_link(session: Mapping[Any, Any], page: str) -> dict[str, Any]:
    """The stored settings that go into a page's link. Labels of the visitor's groups never do."""
    keys = set(link_keys(page))
    if session["source"] != EXAMPLE:
        keys.discard("allocate_groups")
    given = stored(session, page)
    if "reading" in keys and "formula" not in keys:  # or an example would bring its own reading
        given["reading"] = ALL["reading"].write(session["reading"])
    return {key: value for key, value in given.items() if key in keys or key.startswith(PARAMETER)}


def quotes_data(session: Mapping[Any, Any], page: str) -> bool:
    """Whether a page's link may hold names, labels or thresholds from the visitor's own data."""
    if session["source"] == EXAMPLE:
        return False
    built_in = {example.formula for example in EXAMPLES.values()}
    return any(
        value and not (key == "formula" and value in built_in)
        for key, value in in_link(session, page).items()
        if key in _QUOTING or key.startswith("allocate_targets_")
    )


def checked(given: Mapping[str, Any], linked: bool = False) -> dict[str, Any]:
    """Stored settings as the session's values. A refusal is a clause that gives the cause."""
    values = {}
    for key, value in given.items():
        kind = kind_of(key)
        try:
            values[key] = kind.read(kind.from_link(value) if linked else value)
        except (ValueError, RecursionError):
            raise LowbiasError(f"its setting {quoted(key)} cannot be {quoted(value)}") from None
    return values


_VERSION_1 = {  # the defaults that it had, where they differ
    "order": 4,
    "edgeworth_preset": None,
    "edgeworth_family": "data",
    "edgeworth_gamma_shape": 3.0,
    "edgeworth_n": 30,
    "edgeworth_zoom": "Whole",
    "simulate_guarded": False,
    "simulate_view": "Many samples",
    "allocate_mode": ALLOCATION_MODES[0],
    "allocate_gravity": True,
}
_VERSION_2 = {
    "edgeworth_preset": "Rearrangement mends a curve",
    "edgeworth_n": 10,
    "edgeworth_zoom": "Left tail",
}


def migrated(values: dict[str, Any], version: int) -> dict[str, Any]:
    """Checked settings of any version, as those that show the same now."""
    if version < 3:  # it corrected every statistic on its own scale
        values = {"scale": "natural"} | values
    if version == 2:
        values = _VERSION_2 | values
        if values.get("interval_method", "auto") == "auto":
            values["interval_method"] = "guarded-or-abc"
    if version == 1:
        values = _VERSION_1 | values
        if values.get("interval_method", "auto") == "auto":  # it had no guarded interval
            values["interval_method"] = "bootstrap-t-or-abc"
        if name := values["edgeworth_preset"]:
            values["edgeworth_preset"] = re.sub(r"^Figure ([12]):", r"Share within ±\1:", name)
    return values
