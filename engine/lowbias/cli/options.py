"""The arguments that subcommands share."""

from typing import Annotated, Any

import typer

import lowbias as lb
from lowbias.errors import quoted

Formula = Annotated[str, typer.Argument(help='The statistic, such as "mean(x)/mean(u)".')]
Form = Annotated[str, typer.Option(help="S or T.")]
Assume = Annotated[
    str | None, typer.Option(help="normal, lognormal, exponential, gamma, poisson or bernoulli.")
]
Bound = Annotated[float | None, typer.Option(help="A known bound on the true size.")]
Fallback = Annotated[float | None, typer.Option(help="The estimate past the bound.")]
Basis = Annotated[str, typer.Option("--moments", help="central, standardized or cumulants.")]
Parameters = Annotated[
    list[str] | None, typer.Option("--parameter", help="NAME or NAME=VALUE. May be repeated.")
]
Population = Annotated[
    list[str] | None, typer.Option(help='Such as "gamma(3)". Repeat it for several samples.')
]
Sizes = Annotated[list[int] | None, typer.Option("--n", help="Repeat it for several samples.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Level = Annotated[float, typer.Option(help="The confidence level.")]
Side = Annotated[str, typer.Option(help="both, lower or upper.")]
Resamples = Annotated[int, typer.Option(help="For the methods that resample.")]
Resampled = Annotated[str | None, typer.Option(help="A family or distribution to resample.")]
AssumeForLimits = Annotated[
    str | None,
    typer.Option(help="A family, as for estimate; or model, to trust a fit's variance."),
]
Show = Annotated[str | None, typer.Option(help="Print only the formula of this name.")]
Export = Annotated[str | None, typer.Option(help="Print it as latex, python, r or matlab.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def one_or_each(values: list[Any] | None) -> Any:
    return None if not values else values[0] if len(values) == 1 else values


def form(text: str) -> Any:
    return text.upper()


def whole(text: str) -> Any:
    """The number that the text spells, or else the text, for the engine to accept or refuse."""
    try:
        return int(text)
    except ValueError:
        return text


def parameters(texts: list[str] | None) -> dict[str, float | None] | None:
    values: dict[str, float | None] = {}
    for text in texts or ():
        name, given, value = text.partition("=")
        try:
            values[name] = float(value) if given else None
        except ValueError:
            raise lb.LowbiasError(f"Write the parameter {quoted(text)} as NAME=NUMBER.") from None
    return values or None
