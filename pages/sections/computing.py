"""A plan's result: at once if it is quick, and otherwise in a worker."""

from typing import Any

from lowbias import LowbiasError
from lowbias.export.plans import Plan, Planned, run_plan
from sections import jobs
from state import steps, visit


def outcome(plan: Plan, data: visit.Dataset | None, label: str = "Computing") -> Any:
    """The result or its refusal, or None while a worker has it. A result is recorded as a step."""
    memory, code = data or visit.memory(), plan.code
    if plan.slow:
        result = jobs.outcome(plan.name, label, run_plan, Planned((plan,)), jobs.source(data))
    else:
        result = memory.outcome(code, lambda: plan.result(data and data.cached))
    if not (result is None or isinstance(result, LowbiasError)):
        steps.follow(plan, result)
    return result


def result(plan: Plan, data: visit.Dataset | None, label: str = "Computing") -> Any:
    """The `outcome`, with a refusal raised."""
    if isinstance(value := outcome(plan, data, label), LowbiasError):
        raise value.with_traceback(None)
    return value
