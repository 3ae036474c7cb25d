"""Subcommands for U-statistics and allocation."""

from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.cli import inputs, options, output

Targets = Annotated[list[str], typer.Argument(help="Kernels by name or typed out, or formulas.")]
Columns = Annotated[
    list[str] | None, typer.Option("--column", help="By default all. May be repeated.")
]
Groups = Annotated[list[str] | None, typer.Option("--group", help="With --by: which, in order.")]
Paired = Annotated[bool, typer.Option("--paired", help="The columns form one sample.")]
Total = Annotated[float, typer.Option(help="The whole budget, with what is already drawn.")]
Costs = Annotated[
    list[float] | None, typer.Option("--cost", help="Of one observation; one a group.")
]
Incomplete = Annotated[int | None, typer.Option(help="Random terms to take of a slow kernel.")]


def _samples(data: inputs.Input, columns: list[str] | None, groups: list[str] | None) -> Any:
    from lowbias.ustatistics.groups import chosen_samples  # loads pandas

    return chosen_samples(data.read(), columns, data.by, groups)


def u_statistic(
    data: inputs.Groups,
    kernels: Targets,
    columns: Columns = None,
    groups: Groups = None,
    paired: Paired = False,
    incomplete: Incomplete = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """U-statistics. Each column is a sample, unless --by or --paired says otherwise."""
    samples = _samples(data, columns, groups)
    result = lb.u_statistic(
        kernels,
        [samples] if paired and data.by is None else samples,
        incomplete=incomplete,
        rng=seed,
    )
    names = "value standard_error von_mises covariance generalized_variance incomplete notes"
    output.emit(result, output.fields(result, names), as_json)


def allocate(
    data: inputs.Groups,
    targets: Targets,
    total: Total,
    batch: Annotated[float | None, typer.Option(help="How much to spend next.")] = None,
    costs: Costs = None,
    columns: Columns = None,
    groups: Groups = None,
    incomplete: Incomplete = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """How many observations to draw from each group. Each column is one, unless --by is given."""
    samples = _samples(data, columns, groups)
    result = lb.allocate(
        targets, samples, total, batch=batch, costs=costs or None, incomplete=incomplete, rng=seed
    )
    output.emit(
        result, output.fields(result, "groups current draw sizes equal saved notes"), as_json
    )


def simulate_allocation(
    targets: Targets,
    total: Total,
    population: options.Population = None,
    initial: Annotated[int, typer.Option(help="Observations a group at the start.")] = 10,
    stages: Annotated[int, typer.Option(help="Batches after that.")] = 4,
    replicates: Annotated[int, typer.Option(help="Runs of the plan.")] = 200,
    costs: Costs = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Sequential allocation against the equal split and hindsight."""
    result = lb.simulate_allocation(
        targets, population, total, initial, stages, replicates, seed, costs=costs or None
    )
    fields = {"table": result.table.to_dict("index"), "sizes": result.sizes.to_dict("index")}
    output.emit(result, fields | {"notes": result.notes}, as_json)


COMMANDS = u_statistic, allocate, simulate_allocation
