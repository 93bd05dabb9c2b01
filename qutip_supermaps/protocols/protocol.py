"""The path under which programs may import ``Resources``."""

from ..circuits.protocol import Protocol, Resources

__all__ = ["Protocol", "Resources"]
