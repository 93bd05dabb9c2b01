"""Every public function, class and method says what it takes, gives and raises."""

import dataclasses
import inspect
import re
import sys
import typing

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import qutip_supermaps as qs

#: numpydoc's checks of content. Those of its house style for punctuation are left out.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
CHECKS |= {"RT01", "RT03"}
#: PICOS and Python define what these take.
FOREIGN = qs.ClarabelSolver, BaseException
#: Where `property`, `cached_property` and a task's `derived` keep their function.
GETTERS = "fget", "func", "_method"
EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (qs, qs.symmetry)
    for name in module.__all__
}
CLASSES = {path: thing for path, thing in EXPORTS.items() if inspect.isclass(thing)}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("qutip_supermaps")


def members():
    """The path of each public member of a class, its function, and whether it is a property."""
    for path, kind in CLASSES.items():
        for key in () if issubclass(kind, FOREIGN) else dir(kind):
            member = inspect.getattr_static(kind, key)
            getter = next(filter(None, (getattr(member, name, None) for name in GETTERS)), None)
            function = getter or getattr(member, "__func__", member)
            is_public = key == "__call__" or not key.startswith("_")
            if is_public and inspect.isfunction(function) and is_ours(function):
                yield f"{path}.{key}", function, getter is not None


def by_first_path(pairs):
    paths = {}
    for path, thing in pairs:
        paths.setdefault(thing, path)
    return {path: thing for thing, path in paths.items()}


FUNCTIONS = by_first_path(
    [(path, thing) for path, thing in EXPORTS.items() if inspect.isfunction(thing)]
    + [(path, function) for path, function, is_property in members() if not is_property]
)
PROPERTIES = by_first_path((path, f) for path, f, is_property in members() if is_property)


def faults(path, excused=()):
    """What numpydoc finds wrong with a docstring."""
    checks = CHECKS - set(excused)
    found = [text for code, text in validate(path)["errors"] if code in checks]
    # numpydoc takes a first parameter `cls` for a class method's, but here it is a causal class.
    return [text for text in found if text != "Unknown parameters {'cls'}"]


@pytest.mark.parametrize("path", FUNCTIONS)
def test_a_function_says_what_it_takes_gives_and_raises(path):
    function = FUNCTIONS[path]
    sections = NumpyDocString(inspect.getdoc(function) or "")
    assert not faults(path)
    # numpydoc looks for a `return` statement, which an abstract method lacks.
    assert sections["Returns"] or function.__annotations__["return"] is None
    raised = set(re.findall(r"^\s+raise (\w+Error)\b", inspect.getsource(function), re.M))
    assert raised - {"NotImplementedError"} <= {entry.type for entry in sections["Raises"]}


@pytest.mark.parametrize("path", CLASSES)
def test_a_class_says_what_it_takes_or_holds(path):
    kind = CLASSES[path]
    sections = NumpyDocString(kind.__doc__ or "")
    # What only the package makes lists its attributes in place of parameters.
    is_given = sections["Attributes"] and not sections["Parameters"]
    assert kind.__doc__
    assert not faults(path, ["PR01"] if is_given or issubclass(kind, FOREIGN) else [])
    assert all(entry.type and entry.desc for entry in sections["Attributes"])
    if is_given and dataclasses.is_dataclass(kind):
        listed = {name for entry in sections["Attributes"] for name in entry.name.split(", ")}
        assert {f.name for f in dataclasses.fields(kind) if not f.name.startswith("_")} <= listed


def test_every_property_has_a_docstring():
    def is_documented(path):
        owner, key = path.rsplit(".", 1)
        return any(getattr(vars(base).get(key), "__doc__", None) for base in CLASSES[owner].__mro__)

    assert [path for path in PROPERTIES if not is_documented(path)] == []


def types_in(annotation, names):
    """The package's own classes that an annotation names."""
    if isinstance(annotation, str | typing.ForwardRef):
        source = getattr(annotation, "__forward_arg__", annotation)
        parts = [names.get(word, getattr(qs, word, None)) for word in re.findall(r"\w+", source)]
        return {kind for part in parts for kind in types_in(part, names)}
    kind = typing.get_origin(annotation) or annotation
    own = {kind} if inspect.isclass(kind) and is_ours(kind) else set()
    if kind is typing.Literal:
        return own
    return own.union(*(types_in(part, names) for part in typing.get_args(annotation)))


def test_every_type_that_a_public_call_returns_is_public():
    given = [(f, f.__annotations__["return"]) for f in (FUNCTIONS | PROPERTIES).values()]
    for kind in filter(dataclasses.is_dataclass, CLASSES.values()):
        given += [(kind, f.type) for f in dataclasses.fields(kind) if not f.name.startswith("_")]
    private = {
        f"{kind.__name__} from {owner.__qualname__}"
        for owner, annotation in given
        for kind in types_in(annotation, vars(sys.modules[owner.__module__]))
        if kind not in CLASSES.values()
    }
    assert private == set()
