"""Electrical impedance tomography: a learned support, then physics.

    result = levrc.reconstruct(levrc.load("phantom.mat", reference="empty.mat"))
    result.plot("phantom.png")

The names in `__all__` are public, and are listed in `__init__.pyi`. Everything else is internal and may change.
"""

import lazy_loader

# Each name is imported on first use, so that `levrc --help` loads no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
