"""The data that subcommands read. Their options are declared here, once."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter
from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.cli import options
from lowbias.cli.output import tell

_READING = {
    "sheet": Annotated[str | None, typer.Option(help="The workbook's sheet: a name or a number.")],
    "encoding": Annotated[str | None, typer.Option(help="The file's encoding, such as cp1250.")],
    "separator": Annotated[
        str | None,
        typer.Option(help="comma, semicolon, tab, space, bar, none, list, or a character."),
    ],
    "decimal": Annotated[str | None, typer.Option(help="The decimal mark: point or comma.")],
    "header": Annotated[int | None, typer.Option(help="The line of the names, or 0 for none.")],
    "counts": Annotated[str | None, typer.Option(help="The column that counts each row.")],
}
_FORMATS = "Delimited text, a workbook, Parquet, JSON, Stata, SPSS or R; - reads standard input."


def _option(name: str, kind: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind)


_FILE = _option("file", Annotated[str, typer.Argument(help=_FORMATS)], Parameter.empty)
_OPTIONAL_FILE = _option(
    "file", Annotated[str | None, typer.Option("--file", help="Data, to get values as well.")]
)
_MOMENTS_FILE = _option(
    "file", Annotated[str | None, typer.Argument(help="The data; not needed for a formula.")]
)
_POPULATION_FILE = _option(
    "file", Annotated[str | None, typer.Option("--file", help="Data to use as the population.")]
)
_POPULATION = _option("population", options.Population)
_BY = _option("by", Annotated[str | None, typer.Option(help="The column of group labels.")])
_POOLED_BY = _option(
    "by", Annotated[str | None, typer.Option(help="Pool the groups of this column.")]
)
_INDEPENDENT = _option(
    "independent",
    Annotated[bool, typer.Option("--independent", help="Read each column as a sample of its own.")],
    False,
)


_WEIGHTS = _option(
    "weights", Annotated[str | None, typer.Option(help="The column of sampling weights.")]
)
_CLUSTER = _option(
    "cluster",
    Annotated[str | None, typer.Option(help="The column that labels the independent units.")],
)
_STRATA = _option("strata", Annotated[str | None, typer.Option(help="The column of strata.")])
_POPULATION_SIZE = _option(
    "population_size",
    Annotated[
        str | None,
        typer.Option(help="The column of each stratum's size in the population, or one number."),
    ],
)
_TIME = _option(
    "time",
    Annotated[
        str | None, typer.Option(help="The column of times, or true for the order of the rows.")
    ],
)


@dataclass(frozen=True)
class Input:
    """The data options of one command line."""

    overrides: dict[str, Any]  # those keywords of `read_table` that were given
    file: str | None
    population: list[str] | None = None
    by: str | None = None
    independent: bool = False
    weights: str | None = None
    cluster: str | None = None
    strata: str | None = None
    population_size: str | None = None
    time: str | None = None

    @property
    def sampling(self) -> dict[str, Any]:
        """How rows become samples, as the engine's keywords."""
        return {
            "by": self.by,
            "independent": self.independent,
            "weights": self.weights,
            "cluster": self.cluster,
            "strata": self.strata,
            "population_size": self.population_size and options.whole(self.population_size),
            "time": True if self.time in ("true", "True", "TRUE") else self.time,
        }

    def read(self, required: bool = False) -> Any:
        """The file's table, or the distributions named, or None."""
        if self.population and self.file is not None:
            raise lb.LowbiasError("Give the population by --population or by --file, but not both.")
        if self.file is not None:
            table = lb.read_table(
                sys.stdin.buffer if self.file == "-" else self.file, **self.overrides
            )
            tell(table.attrs["notes"])
            return table
        if required and not self.population:
            raise lb.LowbiasError(
                'Give a population, as in --population "gamma(3)", or data by --file.'
            )
        return options.one_or_each(self.population)


# A command's `data` has one of these types, which lists the options that it stands for.
Samples = Annotated[
    Input, _FILE, _BY, _INDEPENDENT, _WEIGHTS, _CLUSTER, _STRATA, _POPULATION_SIZE, _TIME
]
OptionalSamples = Annotated[
    Input, _OPTIONAL_FILE, _BY, _INDEPENDENT, _WEIGHTS, _CLUSTER, _STRATA, _POPULATION_SIZE, _TIME
]
Population = Annotated[
    Input,
    _POPULATION,
    _POPULATION_FILE,
    _BY,
    _INDEPENDENT,
    _WEIGHTS,
    _CLUSTER,
    _STRATA,
    _POPULATION_SIZE,
    _TIME,
]
Groups = Annotated[Input, _FILE, _BY]
PooledGroups = Annotated[Input, _MOMENTS_FILE, _POOLED_BY]
OptionalTable = Annotated[Input, _OPTIONAL_FILE]


def with_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer sees it, with the data's options in the place of `data`."""
    own = dict(inspect.signature(command).parameters)
    if "data" not in own:
        return command
    shared = own.pop("data").annotation.__metadata__

    @functools.wraps(command)
    def run(**given: Any) -> None:
        overrides = {name: value for name in _READING if (value := given.pop(name)) is not None}
        data = Input(overrides, **{each.name: given.pop(each.name) for each in shared})
        if overrides and data.file is None:
            raise lb.LowbiasError(f"--{next(iter(overrides))} is about a file. Give one by --file.")
        command(data, **given)

    parameters = [
        *shared,
        *(each.replace(kind=Parameter.KEYWORD_ONLY) for each in own.values()),
        *(_option(name, kind) for name, kind in _READING.items()),
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
