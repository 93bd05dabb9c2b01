"""Watching a solve from outside."""

from collections.abc import Callable
from contextvars import ContextVar

#: Called after each of Clarabel's iterations with the share of its digits that it has found.
observer: ContextVar[Callable[[float], None]] = ContextVar("observer", default=lambda share: None)
