"""What one cell may hold: a number in one of the usual spellings, a missing value, or text."""

import re

MISSING = ["", ".", "NA", "na", "N/A", "n/a", "N/a", "#N/A", "#n/a", "<NA>"]
MISSING += ["NaN", "nan", "NAN", "Nan", "NULL", "null", "Null"]  # but Na is sodium
MISSING += ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"]
DASHES = ["-", "–", "—", "−"]  # missing among numbers, but a label among words
CURRENCY = r"(?:(?:US|R|A|C|NZ|HK)?\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|kr|zł|Kč)"
SPACES = " \u00a0\u2009\u202f"
MINUS = "−–‐‑"
NARROW = {0xFF01 + offset: 0x21 + offset for offset in range(94)}  # from full-width forms


def _pattern(mark: str, other: str) -> str:
    """The regular expression for a number with this decimal mark, for Python and for Arrow."""
    gap, sign = f"[{SPACES}]?", f"[-+{MINUS}]"
    whole = (
        f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}'’{SPACES}][0-9]{{3}})+"
        f"|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"  # lakhs and crores
    )
    fraction = r"\.[0-9]*" if mark == "." else ",[0-9]+"
    bare = r"|\.[0-9]+" if mark == "." else ""
    digits = f"(?:(?:{whole})(?:{fraction})?{bare})(?:[eE]{sign}?[0-9]+)?"
    before, after = f"(?:{CURRENCY}{gap})?", f"(?:{gap}(?:%|{CURRENCY}))?"
    return (
        f"^(?:(?:{sign}{gap})?{before}{digits}{after}|{CURRENCY}{gap}{sign}{digits}"
        rf"|{before}\({before}{digits}{after}\)|{before}{digits}-|{sign}?(?i:inf|infinity))$"
    )


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile("|".join(NUMBER.values()))


def is_number(cell: str) -> bool:
    cell = cell.strip()
    return bool(_EITHER.match(cell if cell.isascii() else cell.translate(NARROW)))


def is_text(cell: str) -> bool:
    return cell.strip() not in MISSING and cell.strip() not in DASHES and not is_number(cell)
