"""Bias-corrected estimates of any smooth statistic, to any order.

The names in `__init__.pyi` are the public interface. The modules under this package are not. Each
name loads on first use, so a numeric estimate does not pay for the algebra.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
