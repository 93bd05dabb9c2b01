"""The entry that ``qutip.about()`` lists."""

__version__ = "0.1.0"


def version() -> tuple[str, str]:
    """The package's name and version."""
    return "qutip-supermaps", __version__
