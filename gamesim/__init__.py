"""Learning in games under delayed bandit feedback.

The public names are those of `__init__.pyi`. They load on first use.
"""

import lazy_loader

from gamesim import moved

__version__ = "0.1.0"

moved.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
