"""What the controls offer and check: examples, files, formulas and populations."""

from lowbias.assumed.statistic import FAMILIES as ASSUMED
from lowbias.files.formats.workbooks import sheet_names
from lowbias.files.record import HEADER_LINES, MARKS, OVERRIDES, SEPARATORS
from lowbias.formula.catalog import COLUMNS, ENTRIES, GROUPS, TABLE_ENTRIES, Entry
from lowbias.formula.parser import parse
from lowbias.formula.spelling import read_powers, reference, split_formulas, text_in_formula
from lowbias.intervals.methods import INTERVALS
from lowbias.populations.families import FAMILIES, family_text, parameters_of
from lowbias.populations.fitting import FITTED
from lowbias.result import Alarm, Note, Remark, Result, workings
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.data import Data
from lowbias.tables.examples import EXAMPLES
from lowbias.tables.profile import Profile

__all__ = [
    "ASSUMED",
    "COLUMNS",
    "ENTRIES",
    "EXAMPLES",
    "FAMILIES",
    "FITTED",
    "GROUPS",
    "HEADER_LINES",
    "INTERVALS",
    "MARKS",
    "OVERRIDES",
    "SEPARATORS",
    "TABLE_ENTRIES",
    "Alarm",
    "CachedTable",
    "Data",
    "Entry",
    "Note",
    "Profile",
    "Remark",
    "Result",
    "family_text",
    "parameters_of",
    "parse",
    "read_powers",
    "reference",
    "sheet_names",
    "split_formulas",
    "text_in_formula",
    "workings",
]
