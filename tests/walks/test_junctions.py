"""The junctions of a graph, against the exact formulas of the theory page."""

import numpy as np
import pytest

from qutip_supermaps.symmetry.young import children, parents, young_diagrams
from qutip_supermaps.walks.isometry import YoungGraph, a_vector


@pytest.mark.parametrize("d", [1, 2, 3, 7])
def test_mass_is_conserved_and_every_edge_has_an_exit(d):
    graph = YoungGraph(d, 5)
    for t in range(5):
        batches = list(graph.junctions(t))
        for batch in batches:
            gram = batch.amplitudes.swapaxes(1, 2) @ batch.amplitudes
            assert np.allclose(gram, np.eye(batch.old.shape[1]))
        assert {e for batch in batches for e in batch.old.flat} == set(range(graph.edge_count(t)))
    last = np.concatenate([batch.edges.ravel() for batch in graph.last_junctions()])
    assert sorted(last) == list(range(graph.edge_count(5)))
    assert np.allclose(graph.probes()[1].sum(axis=1), 1)


def test_amplitudes():
    _, *batches = YoungGraph(3, 6).junctions(5)
    for batch in batches:
        for rank, amplitudes in zip(batch.rank, batch.amplitudes, strict=True):
            nu = young_diagrams(6, depth=3)[rank]
            expected = [a_vector(nu, child) for child in children(nu)]
            assert np.allclose(amplitudes[amplitudes.any(axis=1)], expected)
            assert amplitudes.shape[1] == len(parents(nu))
