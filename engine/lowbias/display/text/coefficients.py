"""A table of coefficients in words, as a table and as a file."""

from __future__ import annotations

import math
from typing import Any

from lowbias.bias.coefficients import CoefficientTable
from lowbias.display.text.numbers import number, percent
from lowbias.display.text.report import Report
from lowbias.display.text.spreadsheet import csv_bytes
from lowbias.errors import shorten


def sentence(fit: CoefficientTable) -> str:
    """What the corrections amount to. It holds none of the user's text."""
    table = fit.table
    if table["plug_in"].isna().any():
        return "The usual fit has no finite solution here. Firth's method gives finite estimates."
    if fit.order == 1:
        return "Order 1 is the plug-in: the usual fit, with no correction."
    moved = table[table["standard_error"] > 0]
    shifts = (moved["value"] - moved["plug_in"]).abs() / moved["standard_error"]
    if not shifts.any():
        return "The correction leaves the usual fit as it is."
    return (
        f"Correcting for bias moves a coefficient by up to {percent(shifts.max())} of its "
        "standard error."
    )


def report(fit: CoefficientTable) -> Report:
    rows = [
        [
            shorten(str(name), 40),
            number(value, error, 5),
            number(error, digits=4),
            "none" if math.isnan(plug_in) else number(plug_in, error, 5),
            f"{number(low, error, 4)} to {number(high, error, 4)}",
        ]
        for name, value, plug_in, error, low, high in fit.table.itertuples()
    ]
    return Report(
        title=fit.formula,
        facts=[
            ("Method", "Firth" if fit.method == "firth" else f"Order {fit.order}"),
            ("Observations", " and ".join(f"{size:,}" for size in fit.sizes)),
        ],
        header=[
            "Coefficient",
            "Estimate",
            "Standard error",
            "Plug-in",
            f"{100 * fit.level:g}% limits",
        ],
        rows=rows,
        notes=fit.notes,
    )


def records(fit: CoefficientTable) -> list[dict[str, Any]]:
    """A record for each coefficient. What is missing or infinite is None."""
    return [
        {"coefficient": name}
        | {str(key): value if math.isfinite(value) else None for key, value in row.items()}
        for name, row in fit.table.astype(float).to_dict("index").items()
    ]


def as_csv(fit: CoefficientTable) -> bytes:
    return csv_bytes([["coefficient", *fit.table], *(list(each.values()) for each in records(fit))])
