"""Bias-corrected estimates of any smooth statistic, to any order.

The names in `__all__` are the public interface. The modules under this package are not.
"""

from lowbias.bias.estimate import Estimate, estimate
from lowbias.data.reading import read_table
from lowbias.errors import LowbiasError
from lowbias.formula.catalog import catalog

__version__ = "0.1.0"

__all__ = ["Estimate", "LowbiasError", "catalog", "estimate", "read_table"]
