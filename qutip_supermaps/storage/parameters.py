"""A sweep's parameters in a file. Unlike other numbers they may be infinite, as a lifetime is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .claims import require


def parameter_fields(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The optional fields of a record. There are none without parameters."""
    as_text = [k for k, v in parameters.items() if isinstance(v, float) and not math.isfinite(v)]
    stored = {k: str(v) if k in as_text else v for k, v in parameters.items()}
    return {"parameters": stored, "not_finite": as_text} if parameters else {}


def read_parameters(parameters: Any, not_finite: Sequence[str]) -> tuple[tuple[str, Any], ...]:
    """The pairs of a name and a value."""
    is_named = isinstance(parameters, dict) and all(isinstance(name, str) for name in parameters)
    require(is_named, "a sweep's parameters have no names")
    return tuple((parameters | {name: float(parameters[name]) for name in not_finite}).items())
