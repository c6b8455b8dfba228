"""From a mast's measurements to wind climates and yields. This goes beyond the paper."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
