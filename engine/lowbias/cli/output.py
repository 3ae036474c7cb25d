"""What subcommands print: text or JSON on standard output, and notes on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import lowbias as lb
from lowbias.errors import listing, quoted


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def fields(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def emit(result: object, fields: Mapping[str, Any], as_json: bool) -> None:
    print(
        json.dumps(fields, allow_nan=False, default=lambda array: array.tolist())
        if as_json
        else result
    )


def emit_formulas(
    result: object,
    formulas: "Mapping[str, lb.Formula]",
    show: str | None,
    export: str | None,
    as_json: bool,
) -> None:
    """Print the formulas, or show or export one: by default the first."""
    if show is not None:
        if show not in formulas:
            raise lb.LowbiasError(
                f"There is no formula {quoted(show)}. Try {listing(formulas, 30)}."
            )
        formulas = {show: formulas[show]}
    if export is not None:
        print(next(iter(formulas.values())).export(export), end="")
        return
    if as_json:
        pairs = formulas.items()
        emit(None, {k: {"expression": str(f.expression), "value": f.value} for k, f in pairs}, True)
    else:
        print(result if show is None else formulas[show])
    if as_json or show is not None:  # only the whole result holds its notes
        tell(getattr(result, "notes", ()))


def emit_either(
    result: Any, names: str, has_data: bool, show: str | None, export: str | None, as_json: bool
) -> None:
    """The named fields of a result that has data, unless its formulas are asked for."""
    if has_data and not show and not export:
        emit(result, fields(result, f"{names} notes"), as_json)
    else:
        emit_formulas(result, result.formulas, show, export, as_json)
