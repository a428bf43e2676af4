"""The cheapest legal road over real terrain, and the planning jobs around it.

Names load on first use, so that the import stays light. They are listed in ``__init__.pyi``.
"""

import logging

import lazy_loader

from roadopt._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
logging.getLogger(__name__).addHandler(logging.NullHandler())
