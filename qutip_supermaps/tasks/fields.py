"""What a task is made of: its fields, its derived attributes, and what a subclass overrides."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

from ..arguments import listed

T = TypeVar("T")


class derived(Generic[T]):
    """A property that an instance may assign over. It is never cached, since a task may change."""

    def __init__(self, method: Callable[[Any], T]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    @overload
    def __get__(self, task: None, owner: type) -> Self: ...
    @overload
    def __get__(self, task: object, owner: type) -> T: ...
    def __get__(self, task: Any, owner: type) -> Any:
        return self if task is None else self._method(task)


def fields_of(task: Any) -> dict[str, Any]:
    """The fields that a dataclass is made from. Any other task has none."""
    fields = dataclasses.fields(task) if dataclasses.is_dataclass(task) else ()
    return {field.name: getattr(task, field.name) for field in fields if field.init}


def set_fields(task: Any, values: Mapping[str, Any]) -> None:
    """Store the checked values of a frozen task's fields."""
    for name, value in values.items():
        object.__setattr__(task, name, value)


def complete_fields(task: Any, purpose: str) -> dict[str, Any]:
    """The fields, if they alone make the same task again. Otherwise it cannot be ``purpose``."""
    kind, fields = type(task), fields_of(task)
    others = set(inspect.signature(kind).parameters) ^ set(fields)
    if not others:
        # An attribute that a new task lacks was assigned later, unless it is the class's cache.
        added = set(vars(task)) - set(vars(kind(**fields)))
        others = {name for name in added if not _is_cache(kind, name)}
    if others:
        raise TypeError(
            f"The task {kind.__name__} cannot be {purpose}, because {listed(sorted(others))} "
            "would be lost. Make it a dataclass, with a field for each of its parameters."
        )
    return fields


def _is_cache(kind: type, name: str) -> bool:
    return isinstance(getattr(kind, name, None), cached_property)


def overrides(task: Any, *names: str) -> bool:
    """Whether the task, or a class of it from outside this package, sets one of these names."""
    foreign = [kind for kind in type(task).__mro__ if not kind.__module__.startswith(__package__)]
    return any(name in vars(owner) for owner in (task, *foreign) for name in names)
