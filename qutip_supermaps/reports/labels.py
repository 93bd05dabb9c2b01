"""What tells the tasks of several results apart, in a table or a legend."""

from collections.abc import Hashable, Sequence
from typing import Any

from ..storage.files import fingerprint
from ..tasks.attributes import fields_of
from ..tasks.fields import changed_attributes
from ..tasks.result import Result, column_of
from ..tasks.snapshots import same
from ..tasks.task import Task


def labels_of(results: Sequence[Result], taken: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Each task's numbers and strings, under names other than those ``taken``.

    If those leave different tasks alike, such as two noise channels do, a ``variant`` numbers the
    rest of their data in order of appearance.
    """
    tasks = [result.task for result in results]
    labels = [{column_of(k, taken): v for k, v in task._parameters().items()} for task in tasks]
    shown = [(task.name, *label.items()) for task, label in zip(tasks, labels, strict=True)]
    unsavable: list[Any] = []
    hidden = [tuple(_identity(value, unsavable) for value in _other_data(task)) for task in tasks]
    if len(set(zip(shown, hidden, strict=True))) == len(set(shown)):
        return labels
    name = "variant number" if any("variant" in label for label in labels) else "variant"
    numbers = {data: k for k, data in enumerate(dict.fromkeys(hidden), 1)}
    return [label | {name: numbers[data]} for label, data in zip(labels, hidden, strict=True)]


def _other_data(task: Task) -> list[Any]:
    shown, fields = task._parameters(), fields_of(task)
    data = fields | changed_attributes(task) if fields else vars(task)
    return [value for name, value in data.items() if name not in shown]


def _identity(value: Any, unsavable: list[Any]) -> Hashable:
    """Equal for equal data, even where a worker has sent back a copy."""
    try:
        return fingerprint(value)
    except (TypeError, ValueError):
        place = next((k for k, other in enumerate(unsavable) if same(value, other)), len(unsavable))
        unsavable[place : place + 1] = [value]
        return place
