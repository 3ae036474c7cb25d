"""From a page's settings to its plans. The page and its cells in a notebook both start here.

Each module has `plans(setup)`, for what a cell shows, and `controls(setup)`, for the settings that
a cell offers in place, with their labels.
"""

from types import ModuleType

from analyses import allocate, edgeworth, estimate, formulas, moments, simulate

BY_PAGE: dict[str, ModuleType] = {
    "estimate": estimate,
    "formulas": formulas,
    "edgeworth": edgeworth,
    "moments": moments,
    "simulate": simulate,
    "allocate": allocate,
}
