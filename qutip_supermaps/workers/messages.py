"""What passes between a caller and its workers: a job, and its answer or error with its warnings.

Each is pickled here, apart from the transport, so that one that cannot travel fails alone.
"""

import pickle
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

Dumps: TypeAlias = Callable[[Any], bytes]


@dataclass(frozen=True)
class Failure:
    """The error that stands in the place of an answer."""

    error: Exception


def reply_to(job: bytes, dumps: Dumps, *, record: bool = True) -> bytes:
    """Do a job. To ``record`` its warnings changes the filters, and needs a process apart."""
    recorder = warnings.catch_warnings(record=True, action="default")
    with recorder if record else nullcontext([]) as caught:
        try:
            function, value = pickle.loads(job)
            answer, trace = function(value), ""
        except Exception as error:
            answer, trace = Failure(error), traceback.format_exc()
    try:
        packed = dumps(answer)
    except Exception as error:
        packed = dumps(_undelivered(trace, error))
    said = [
        (_portable(w.category, dumps), str(w.message), w.filename, w.lineno, _module(w.filename))
        for w in caught
    ]
    return dumps((packed, trace, said))


def read_reply(reply: bytes, registries: dict[str, Any]) -> Any:
    """The answer or failure, after its warnings have met the caller's filters.

    ``registries`` remembers for each file which warnings were shown.
    """
    try:
        packed, trace, said = pickle.loads(reply)
        for category, text, file, line, module in said:
            message = category.__new__(category, text)
            registry = registries.setdefault(file, {})
            warnings.warn_explicit(message, category, file, line, module, registry)
    except Exception as error:
        return Failure(error)
    try:
        answer = pickle.loads(packed)
    except Exception as error:
        answer = _undelivered(trace, error)
    if isinstance(answer, Failure) and trace:
        answer.error.add_note(f"In the worker:\n{trace}")
    return answer


def _undelivered(trace: str, cause: Exception) -> Failure:
    what = f"The error `{trace.strip().splitlines()[-1]}`" if trace else "The result"
    return Failure(RuntimeError(f"{what} cannot be pickled to leave its worker: {cause!r}."))


def _portable(category: type[Warning], dumps: Dumps) -> type[Warning]:
    """The category, or its nearest base that pickles."""
    for kind in category.__mro__:
        with suppress(Exception):
            if issubclass(kind, Warning) and dumps(kind):
                return kind
    return Warning


def _module(file: str) -> str:
    """The name by which filters know the module of a file."""
    for name, module in list(sys.modules.items()):
        if getattr(module, "__dict__", {}).get("__file__") == file:
            return name
    return "__main__"
