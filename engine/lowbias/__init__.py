"""Bias-corrected estimates of any smooth statistic, to any order.

The names in `__all__` are the public interface. The modules under this package are not. Each name
loads on first use, so a numeric estimate does not pay for the algebra.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lowbias.bias.covariance import Covariance, covariance
    from lowbias.bias.derive import Derivation, derive
    from lowbias.bias.estimate import Estimate, estimate
    from lowbias.display.charts.data import plot_data
    from lowbias.errors import LowbiasError
    from lowbias.expansions.edgeworth import Edgeworth, edgeworth
    from lowbias.files import read_table
    from lowbias.formula.catalog import catalog
    from lowbias.intervals.interval import Interval, interval
    from lowbias.moments.bootstrap import BootstrapMoment, bootstrap_moment
    from lowbias.moments.bootstrap_average import BootstrapAverage, bootstrap_average
    from lowbias.moments.power_sums import PowerSums, power_sums
    from lowbias.moments.products import ExpectedProduct, expected_product
    from lowbias.moments.unbiased import UnbiasedMoments, unbiased_moments
    from lowbias.simulation.accuracy import Accuracy, accuracy
    from lowbias.simulation.prediction import replicates_needed
    from lowbias.simulation.results import Simulation
    from lowbias.simulation.sequential import AllocationStudy, simulate_allocation
    from lowbias.simulation.simulate import simulate
    from lowbias.symbolic.formula import Formula
    from lowbias.tables.examples import example
    from lowbias.ustatistics.allocation import Allocation, allocate
    from lowbias.ustatistics.estimate import UStatistic, u_statistic

__version__ = "0.1.0"

_HOMES = {
    "bias.covariance": ["Covariance", "covariance"],
    "bias.derive": ["Derivation", "derive"],
    "bias.estimate": ["Estimate", "estimate"],
    "tables.examples": ["example"],
    "files": ["read_table"],
    "display.charts.data": ["plot_data"],
    "errors": ["LowbiasError"],
    "expansions.edgeworth": ["Edgeworth", "edgeworth"],
    "intervals.interval": ["Interval", "interval"],
    "formula.catalog": ["catalog"],
    "moments.bootstrap": ["BootstrapMoment", "bootstrap_moment"],
    "moments.bootstrap_average": ["BootstrapAverage", "bootstrap_average"],
    "moments.power_sums": ["PowerSums", "power_sums"],
    "moments.products": ["ExpectedProduct", "expected_product"],
    "moments.unbiased": ["UnbiasedMoments", "unbiased_moments"],
    "simulation.accuracy": ["Accuracy", "accuracy"],
    "simulation.prediction": ["replicates_needed"],
    "simulation.results": ["Simulation"],
    "simulation.sequential": ["AllocationStudy", "simulate_allocation"],
    "simulation.simulate": ["simulate"],
    "symbolic.formula": ["Formula"],
    "ustatistics.allocation": ["Allocation", "allocate"],
    "ustatistics.estimate": ["UStatistic", "u_statistic"],
}

__all__ = [
    "Accuracy",
    "Allocation",
    "AllocationStudy",
    "BootstrapAverage",
    "BootstrapMoment",
    "Covariance",
    "Derivation",
    "Edgeworth",
    "Estimate",
    "ExpectedProduct",
    "Formula",
    "Interval",
    "LowbiasError",
    "PowerSums",
    "Simulation",
    "UStatistic",
    "UnbiasedMoments",
    "accuracy",
    "allocate",
    "bootstrap_average",
    "bootstrap_moment",
    "catalog",
    "covariance",
    "derive",
    "edgeworth",
    "estimate",
    "example",
    "expected_product",
    "interval",
    "plot_data",
    "power_sums",
    "read_table",
    "replicates_needed",
    "simulate",
    "simulate_allocation",
    "u_statistic",
    "unbiased_moments",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(f"lowbias.{home}"), name)
                return value
        raise AttributeError(f"module 'lowbias' has no attribute {name!r}")
