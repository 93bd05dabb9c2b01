"""The threads of the linear algebra libraries."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController


@contextmanager
def threads_at_most(most: float) -> Iterator[None]:
    """Lower each BLAS library's threads to this many. One that has fewer keeps its limit."""
    libraries = ThreadpoolController().select(user_api="blas")
    with ExitStack() as limits:
        for library in libraries.info():
            if library["num_threads"] > most:
                only = libraries.select(filepath=library["filepath"])
                limits.enter_context(only.limit(limits=most))
        yield
