"""What tells the tasks of several results apart, in a table or a legend."""

from collections.abc import Hashable, Sequence
from typing import Any

from .storage.files import fingerprint
from .tasks.fields import fields_of
from .tasks.result import Result
from .tasks.task import Task


def labels_of(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Each task's numbers and strings.

    If those leave different tasks alike, such as two noise channels do, a ``variant`` numbers the
    rest of their data in order of appearance.
    """
    labels = [result.task._parameters() for result in results]
    shown = [(r.task.name, *label.items()) for r, label in zip(results, labels, strict=True)]
    hidden = [_other_data(result.task) for result in results]
    if len(set(zip(shown, hidden, strict=True))) == len(set(shown)):
        return labels
    numbers = {data: k for k, data in enumerate(dict.fromkeys(hidden), 1)}
    return [label | {"variant": numbers[data]} for label, data in zip(labels, hidden, strict=True)]


def _other_data(task: Task) -> Hashable:
    data, shown = fields_of(task) or vars(task), task._parameters()
    return tuple(_identity(value) for name, value in data.items() if name not in shown)


def _identity(value: Any) -> Hashable:
    try:
        return fingerprint(value)
    except (TypeError, ValueError):
        return id(value)
