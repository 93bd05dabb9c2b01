"""The names that docstring examples use without importing them."""

import pytest
import qutip

import qutip_supermaps


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(qt=qutip, qs=qutip_supermaps)
