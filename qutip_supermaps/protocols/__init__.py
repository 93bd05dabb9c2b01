"""Only an import path. The code is in ``circuits``, ``walks`` and ``constructions``."""
