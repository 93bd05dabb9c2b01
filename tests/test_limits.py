import math
import re
import sys

import absurd_calls
import pytest

import qutip_supermaps as qs
from qutip_supermaps.limits import bounded_length, bounded_power, check_array


def test_every_public_name_has_an_absurd_call_or_a_reason():
    called = set(re.findall(r"\b(?:qs|sym)\.(\w+)", " ".join(absurd_calls.TEMPLATES)))
    excused = set(" ".join(absurd_calls.WITHOUT_A_SIZE.values()).split())
    public = {*qs.__all__, *qs.symmetry.__all__}
    assert public - called - excused == set(), "Add these names to tests/absurd_calls.py."
    assert (called | excused) - public == set()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps the address space.")
def test_absurd_sizes_are_answered_or_refused():
    records = absurd_calls.records()
    assert [record["call"] for record in records] == list(absurd_calls.calls())
    failures = [f"{r['call']}: {r['message']}" for r in records if r["outcome"] == "failed"]
    assert not failures, "\n".join(failures)


def test_sizes_beyond_floating_point_are_refused():
    assert (bounded_power(3, 4), bounded_length(range(7))) == (81, 7)
    for entries in bounded_power(2, 10**400) * 10**400, bounded_length(range(10**400)):
        with pytest.raises(qs.SizeLimitError, match="more than 1e150 bytes"):
            check_array(entries, "It")


def test_a_limit_beyond_floating_point_is_no_limit():
    with qs.size_limits(diagrams=10**400):
        assert qs.size_limits.diagrams == math.inf
        assert len(qs.symmetry.young_diagrams(5)) == 7


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: qs.symmetry.hook_product((200,)), "hook lengths has up to 375 digits"),
        (lambda: qs.symmetry.unitary_dimension((500,), 500), "Weyl's formula"),
        (lambda: qs.symmetry.standard_tableaux((11,)), "chain of 11 diagrams"),
        (lambda: qs.symmetry.schur_transform(dim=1, n=11), "11 qudits"),
        (lambda: qs.symmetry.young_orthogonal_form((11,), range(11)), "11 boxes"),
        (lambda: qs.qubit_probe(n=11).protocol(D=3), "11 calls"),
        (lambda: qs.qubit_probe(n=2).protocol(D=10**200), "circuit's memory"),
        (lambda: qs.converter_comb(d=1, D=2, n=11), "11 calls"),
        (lambda: qs.process_tensor([], range(12)), "11 steps"),
        (lambda: qs.ProgrammableMeasurement(D=99, n=99).cost, "program's dimension"),
    ],
)
def test_steps_and_digits_are_limited(action, cause):
    with qs.size_limits(steps=10, digits=100), pytest.raises(qs.SizeLimitError, match=cause):
        action()
