"""JSON: a list of records, one record on each line, an object of columns, or a list of values."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import pyarrow as pa

from lowbias.errors import LowbiasError, quoted
from lowbias.files.columns.conversion import Columns
from lowbias.files.columns.names import unique_names
from lowbias.files.formats.sheet_export import as_text
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape

_START = re.compile(
    r"(\s*+(```|//).*+)*+"  # a code fence, or comments
    r'\s*(\{\s*["}]|\[\s*[\[{"]|\[[-+.,\deEnul\s]*(\]\s*)?(```\s*)?$)'
)
# What people type though JSON forbids it. A string is matched first, so that it can be kept.
_LIBERTIES = re.compile(r'("(?:[^"\\]|\\.)*+"?)|(?://|```).*|,(?=(?:\s|//.*+)*+[\]}])')


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def columns(text: str, record: ReadingRecord) -> Columns:
    record.detected.append("JSON")
    record.unused("sheet", "separator", "header")
    by_name = _by_name(_loaded(text), record)
    check_shape(rows := max(map(len, by_name.values()), default=0), len(by_name))
    flat = {}
    for key, values in by_name.items():
        name = key.encode(errors="replace").decode()
        if any(isinstance(value, list | dict) for value in values):
            record.note(
                "nested-column", "the values are lists or objects, and were left out.", True, name
            )
        else:
            cells = [as_text(value).strip().encode(errors="replace") for value in values]
            flat[name] = pa.array(cells + [b""] * (rows - len(cells)), pa.string())
    return dict(zip(unique_names(list(flat), record), flat.values(), strict=True))


def _loaded(text: str) -> Any:
    """The text's value. Code fences, comments and a comma before a closing bracket are ignored."""
    try:
        with suppress(json.JSONDecodeError):
            return _value_or_lines(text)
        return _value_or_lines(_LIBERTIES.sub(r"\1", text))
    except (ValueError, RecursionError) as error:
        place = f" on line {error.lineno:,}" if isinstance(error, json.JSONDecodeError) else ""
        raise LowbiasError(
            f"This is not valid JSON{place}. Check its brackets, commas and quotation marks."
        ) from None


def _value_or_lines(text: str) -> Any:
    """The text's one value, or a list if it has one on each line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + re.sub(r"(?<=[\]}])(?=[ \t]*\n\s*\S)", ",", text) + "]")


def _by_name(value: Any, record: ReadingRecord) -> dict[str, list[Any]]:
    if isinstance(value, dict):
        if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            names = unique_names(list(map(str, value["columns"])), record)
            if all(isinstance(row, list) and len(row) == len(names) for row in value["data"]):
                return {name: [row[i] for row in value["data"]] for i, name in enumerate(names)}
        lists = [k for k, v in value.items() if v and isinstance(v, list) and type(v[0]) is dict]
        if len(lists) == 1:
            record.note("other-keys", f"Only the records under {quoted(lists[0])} were read.")
            value = value[lists[0]]
        elif all(isinstance(column, list) for column in value.values()):
            return value
        elif all(isinstance(column, dict) for column in value.values()):
            record.note(
                "keys-as-columns",
                "Each outer key of the JSON object was read as a column.",
                doubt=True,
            )
            keys = dict.fromkeys(key for column in value.values() for key in column)
            check_shape(len(keys), len(value))
            return {name: [column.get(key) for key in keys] for name, column in value.items()}
        else:
            value = [value]
    if all(isinstance(row, list) for row in value):
        value = [{f"x{index}": cell for index, cell in enumerate(row, 1)} for row in value]
    if not all(isinstance(row, dict) for row in value):
        return {"x": value}
    keys = dict.fromkeys(key for row in value for key in row)
    check_shape(len(value), len(keys))
    return {key: [row.get(key) for row in value] for key in keys}
