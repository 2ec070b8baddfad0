"""Time delays of gravitationally lensed quasars.

The public names are listed in ``__init__.pyi``. Each loads on first use, so a script never pays for the
widgets.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
