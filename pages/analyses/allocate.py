"""The plans of the Allocate page."""

from typing import Any

import lowbias as lb
from lowbias.backend.deriving import letters
from lowbias.backend.studies import BUILT_IN, chosen_samples
from lowbias.export.plans import Plan
from lowbias.export.steps import Code
from state.settings import ALLOCATION_MODES
from state.setup import Setup

REAL, SIMULATED = ALLOCATION_MODES
_AT_ONCE = 400  # rows that are not worth a worker, for a built-in kernel


def controls(setup: Setup) -> dict[str, str]:
    step = (
        {"allocate_batch": "Next batch"} if mode(setup) == REAL else {"allocate_stages": "Stages"}
    )
    return {"allocate_total": "Total budget"} | step


def plans(setup: Setup) -> list[Plan]:
    return [real(setup)[0] if mode(setup) == REAL else simulated(setup)]


def has_groups(setup: Setup) -> bool:
    return setup.dataset is not None and (setup.by is not None or setup.independent)


def mode(setup: Setup) -> str:
    """The chosen mode. Until one is, data without groups get the simulated plan."""
    return setup["allocate_mode"] or (REAL if has_groups(setup) else SIMULATED)


def suggested_targets(groups: int) -> list[str]:
    named = [name for name, kernel in BUILT_IN.items() if kernel.samples == groups]
    return named or [f"({' + '.join(map(letters, range(groups)))})/{groups}"]


def real(setup: Setup) -> tuple[Plan, Plan]:
    """The allocation, and the estimates so far."""
    if not has_groups(setup):
        raise lb.LowbiasError(
            "This needs several samples. Read the data as groups, or each column as its own sample."
        )
    table, by, groups = setup.data.table, setup.by, setup["allocate_groups"] or []
    numeric = [name for name in setup.data.measures if name != by]
    columns = groups if by is None else setup["allocate_columns"] if len(numeric) > 1 else None
    columns, wanted = numeric[:1] if columns is None else columns, targets(setup, len(groups))
    if not (wanted and columns and len(groups) > 1):
        raise lb.LowbiasError("Choose two or more groups, and something to estimate.")
    selection = tuple(columns), by, tuple(groups)
    code = setup.data.remember(
        ("samples", selection), lambda: _code(table, chosen_samples(table, *selection), by)
    )
    arguments = wanted, Code(code, chosen_samples, selection)
    shared = {
        "incomplete": 5_000_000 if setup["allocate_incomplete"] else None,
        "rng": setup["seed"],
    }
    options = _budget(setup, len(groups)) | {"batch": setup["allocate_batch"]} | shared
    slow = len(table) > _AT_ONCE or not set(wanted) <= set(BUILT_IN)
    return (
        Plan(
            "The allocation", "plan", lb.allocate, arguments, options, [{}, {"view": "plan"}], slow
        ),
        Plan("The estimates so far", "estimates", lb.u_statistic, arguments, shared, slow=slow),
    )


def simulated(setup: Setup) -> Plan:
    count = setup["allocate_count"]
    if not (wanted := targets(setup, count)):
        raise lb.LowbiasError("Choose something to estimate.")
    parents = [setup.population(f"allocate_{letters(k)}") for k in range(count)]
    options = _budget(setup, count) | {
        "initial": setup["allocate_initial"],
        "stages": setup["allocate_stages"],
        "rng": setup["seed"],
    }
    return Plan(
        "The simulated plan",
        "study",
        lb.simulate_allocation,
        (wanted, parents),
        options,
        [{}],
        slow=True,
    )


def targets(setup: Setup, groups: int) -> list[str]:
    chosen = setup[f"allocate_targets_{groups}"]
    return suggested_targets(groups)[:1] if chosen is None else list(chosen)


def _budget(setup: Setup, groups: int) -> dict[str, Any]:
    costs = tuple(setup[f"allocate_cost_{k}"] for k in range(groups))
    return {"total": setup["allocate_total"], "costs": None if set(costs) == {1} else costs}


def _code(table: Any, samples: Any, by: str | None) -> str:
    if by is None:
        return f"data[{list(samples)!r}]"
    return repr(
        {
            label: Code(
                f"data.loc[data[{by!r}].isin({table[by][rows.index].unique().tolist()!r}), "
                f"{list(rows)!r}]"
            )
            for label, rows in samples.items()
        }
    )
