import csv
import io
from dataclasses import dataclass

import pytest

import qutip_supermaps as qs

TASKS = [qs.ErrorDetection(d=2, n=n) for n in (2, 3, 4)]


def test_exports_keep_text_as_text(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Labelled(qs.ErrorDetection):
        label: str

    label = '=1+2, "50%" & \\input{x}_$'
    results = qs.sweep([Labelled(d=2, n=3, label=label)], ["par", "seq"])
    qs.to_csv(results, tmp_path / "out.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert [(row["label"], row["n"], float(row["value"])) for row in rows] == [
        ("'" + label, "3", pytest.approx(r.value, abs=1e-8)) for r in results
    ]
    assert (
        r"""=1+2, "50\%" \& \textbackslash{}input\{x\}\_\$ & 0.625000 & 0.500000 \\"""
        in qs.to_latex(results)
    )
