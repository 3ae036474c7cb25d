"""A step before it is computed. A page and its cell in a notebook follow the same plans."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from inspect import signature
from types import MappingProxyType
from typing import Any, NamedTuple

from lowbias.display.summaries import Summary, summary
from lowbias.errors import LowbiasError
from lowbias.export.steps import Code, Step, call
from lowbias.result import Note
from lowbias.summaries.other_estimates import with_estimates
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.examples import example


@dataclass(frozen=True, eq=False)
class Plan:
    """The call of a public function, and how its result is shown."""

    title: str
    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: Mapping[str, Any]
    charts: Sequence[Mapping[str, Any]] = ()
    slow: bool = False  # whether it belongs in a worker
    brief: bool = False  # whether a cell shows its charts alone
    only: str | tuple[str, ...] = ""  # how the names of the formulas that a cell shows start
    lacking: str | None = None  # what to say before its refusal, if the rest can do without it
    fallback: Plan | None = None  # tried after such a refusal
    estimates: tuple[str, ...] = ()  # the earlier plans whose estimates a summary shows as its own

    @property
    def code(self) -> str:
        return call(self.function, *self.arguments, **self.options)

    def step(self, value: Any) -> Step:
        return Step(self.title, self.name, self.code, value, self.charts)

    def result(self, data: Any, earlier: Mapping[str, Any] = MappingProxyType({})) -> Any:
        given = (
            earlier.get(each.text) if isinstance(each, Code) else None for each in self.arguments
        )
        arguments = [
            known or resolved(each, data) for known, each in zip(given, self.arguments, strict=True)
        ]
        # The app's workers start none of their own.
        alone = {"workers": 1} if "workers" in signature(self.function).parameters else {}
        return self.function(*arguments, **self.options, **alone)


def resolved(argument: Any, data: Any) -> Any:
    """An argument's value, given the data."""
    if not isinstance(argument, Code):
        return argument
    if argument.function is None:
        return data
    table = data.table if isinstance(data, CachedTable) else data
    return argument.function(table, *argument.arguments)


class Answer(NamedTuple):
    """The steps of some plans, each with a `Summary` as its value, and why any are lacking."""

    steps: list[Step]
    notes: list[str]


def answer(plans: Sequence[Plan], data: Any) -> Answer:
    steps, notes, results = [], list[str](), dict[str, Any]()
    for first in plans:
        plan: Plan | None = first
        while plan is not None:
            try:
                results[plan.name] = result = plan.result(data, results)
            except LowbiasError as error:
                if plan.lacking is None:
                    raise
                notes += (
                    [Note("lacking", f"{plan.lacking} {error.message}")] if plan.lacking else []
                )
                plan = plan.fallback
                continue
            if plan.estimates:
                result = with_estimates(result, [results[name] for name in plan.estimates])
            if plan.only:
                result = replace(
                    result,
                    formulas={k: f for k, f in result.formulas.items() if k.startswith(plan.only)},
                )
            brief = summary(result, plan.charts)
            steps.append(plan.step(Summary(None, brief.charts) if plan.brief else brief))
            break
    return Answer(steps, notes)


@dataclass(frozen=True)
class Planned:
    """Plans as part of a job's key: equal ones compute and show the same."""

    plans: Sequence[Plan] = field(compare=False)
    key: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        every = [each for plan in self.plans for each in (plan, plan.fallback) if each is not None]
        object.__setattr__(self, "key", tuple(f"{p.code} {p.charts} {p.only}" for p in every))


def run_plan(planned: Planned, data: Any) -> Any:
    """The first plan's result. Text for the data names an example."""
    return planned.plans[0].result(example(data) if isinstance(data, str) else data)


def run_answer(planned: Planned, data: Any) -> Answer:
    return answer(planned.plans, example(data) if isinstance(data, str) else data)
