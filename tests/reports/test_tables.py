import pytest

import qutip_supermaps as qs


def test_the_papers_tables_are_data_that_print():
    tables = qs.paper_tables([1])
    assert {entry.table for entry in tables} == {1}
    assert [r.value for r in tables.results] == pytest.approx(
        [float(entry.published) for entry in tables], abs=1e-3
    )
    assert repr(tables).startswith("Table 1: probabilistic-inversion, success probability")
    assert repr(tables[:1]).count("0.250000 (0.2500)") == 1
    assert tables._repr_html_().startswith("<pre>Table 1")


@pytest.mark.parametrize("tables", [0, 7, [], "1", [1.0]])
def test_only_the_six_tables_exist(tables):
    with pytest.raises((TypeError, ValueError), match="`tables`"):
        qs.paper_tables(tables)
