"""Higher-order quantum operations for QuTiP: combs, superinstruments and their optimisation.

The public names are listed in ``__init__.pyi``. Each is imported when it is first used, so that
``qutip.about()`` can import the package without loading a solver.
"""

import lazy_loader

from .family import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
