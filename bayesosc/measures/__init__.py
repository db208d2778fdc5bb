"""Measures of synchrony, cross-frequency coupling and information, as functions of arrays.

A measure with an `axis` runs over that axis. The others run over time, which comes last. Labels on
a DataArray are kept, and every name that ends in `_test` returns a `Significance`.
"""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
