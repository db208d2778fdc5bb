"""Which oscillator drives which, how strongly, and does the experiment change that?

The names in `__all__` are the public interface. Each is imported on first use, so that importing
the package costs nothing.
"""

import lazy_loader

# The stub beside this file lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
