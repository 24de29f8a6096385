"""What higher layers may use of `analytic` beyond its public names, as the stub lists them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__package__, __file__)
