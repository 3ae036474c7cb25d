"""The public names, arguments, fields and flags. `stored/surface.txt` only ever gains lines."""

import inspect

import typer

import lowbias as lb
from lowbias.cli import app
from tests.helpers import ROOT


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if each.name != "self":
            yield f"{name}({each.name}{default}) {where}"


def surface():
    for name in lb.__all__:
        if inspect.isfunction(value := getattr(lb, name)):
            yield from arguments(name, value)
            continue
        yield name
        for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())} - {
            *dir(ValueError)
        }:
            if not member.startswith("_"):
                found = getattr(value, member, None)
                full = f"{name}.{member}"
                yield from arguments(full, found) if inspect.isfunction(found) else [full]
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield f"lowbias {name}".strip()
        yield from (" ".join(["lowbias", *name.split(), *each.opts]) for each in command.params)


def test_the_surface_is_the_pinned_one():
    pinned = set((ROOT / "tests" / "stored" / "surface.txt").read_text().splitlines())
    offered = set(surface())
    assert not pinned - offered, "programs rely on these"
    assert not offered - pinned, "pin these, if they are meant to stay for good"
