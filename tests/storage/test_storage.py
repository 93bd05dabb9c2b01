import json
import pickle
import zipfile
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import qutip as qt
from helpers import close, same_instrument
from stored import examples

import qutip_supermaps as qs

VERSION1 = Path(__file__).parents[1] / "data" / "version1"


@pytest.fixture(scope="module")
def objects():
    return examples()


def assert_same(a, b, atol):
    assert type(a) is type(b)
    if isinstance(a, qs.Choi):
        assert (a.inputs, a.outputs) == (b.inputs, b.outputs)
        assert a.isclose(b, atol=atol)
    elif isinstance(a, qs.Superchannel):
        assert a.slots == b.slots
        assert_same(a.choi, b.choi, atol)
    elif isinstance(a, qs.Superinstrument):
        assert (a.slots, list(a)) == (b.slots, list(b))
        for outcome in a:
            assert_same(a[outcome], b[outcome], atol)
    elif isinstance(a, qs.Instrument):
        assert same_instrument(a, b, atol)
    elif isinstance(a, qs.Protocol):
        assert str(a) == str(b)
        assert_same(a.superinstrument(), b.superinstrument(), atol)
    elif isinstance(a, qs.Result):
        assert a.to_dict() == b.to_dict()
        assert str(a.protocol()) == str(b.protocol())
    else:
        assert vars(a) == vars(b)


def test_everything_survives_the_trip(objects, tmp_path):
    qs.save(objects, tmp_path / "all.qsm")
    for name, loaded in qs.load(tmp_path / "all.qsm").items():
        assert_same(objects[name], loaded, 1e-14)
    assert [file.name for file in tmp_path.iterdir()] == ["all.qsm"]


@pytest.mark.parametrize("name", ["choi", "superchannel", "comb", "dense-comb", "process-tensor"])
def test_version_1_operators_load(name, objects):
    assert_same(objects[name], qs.load(VERSION1 / f"{name}.qsm"), 1e-7)


@pytest.mark.parametrize(
    ("name", "value"),
    [("sequential", 0.75), ("parallel", 0.4310428), ("general", 0.4375), ("blocks", 0.75)],
)
def test_version_1_results_still_give_their_protocols(name, value):
    result = qs.load(VERSION1 / f"{name}-result.qsm")
    V = qs.rand_isometry(d=result.task.d, D=getattr(result.task, "D", 2), seed=1)
    assert [result.value, result.task.score(result.protocol()(V), V)] == pytest.approx(
        [value] * 2, abs=1e-6
    )
    if name in ("sequential", "parallel"):
        assert result.certify().upper - result.certify().lower < 1e-6


@pytest.mark.parametrize(
    ("name", "task", "value"),
    [
        ("sequential", qs.IsometryAdjointation(d=2, n=2), 2 / 3),
        ("parallel", qs.IsometryAdjointation(d=2, n=2), 0.6735769),
        ("general", qs.IsometryInversion(d=2, D=2, n=1), 1 / 2),
        ("converted", qs.IsometryInversion(d=2, n=1), 1 / 2),
        ("noisy", qs.IsometryInversion(d=2, D=2, n=1), 3 / 8),
    ],
)
def test_version_1_protocols_still_run(name, task, value):
    V = qs.rand_isometry(d=task.d, D=task.D, seed=2)
    assert task.score(qs.load(VERSION1 / f"{name}-protocol.qsm")(V), V) == pytest.approx(
        value, abs=1e-6
    )


def test_the_other_version_1_files_load():
    certificate, result = (
        qs.load(VERSION1 / f"{name}.qsm") for name in ("certificate", "dense-result")
    )
    assert certificate.verify()
    assert certificate.lower <= Fraction(2, 3) <= certificate.upper
    right = [result.protocol()(c).povm()[k].tr() for k, c in enumerate(result.task.channels)]
    assert [result.value, np.mean(right)] == pytest.approx([0.65] * 2, abs=1e-6)
    V = qs.rand_isometry(d=2, D=3, seed=1)
    score = qs.IsometryAdjointation(d=2, n=2).score(qs.load(VERSION1 / "instrument.qsm"), V)
    assert score == pytest.approx(2 / 3, abs=1e-6)
    effect = qs.load(VERSION1 / "superinstrument.qsm")(qt.basis(2, 0)).povm()["I"]
    assert close(effect, np.diag([1, 1 / 3]), 1e-7)


def rewritten(tmp_path, old, new, compression=zipfile.ZIP_STORED):
    path = tmp_path / "edited.qsm"
    with (
        zipfile.ZipFile(VERSION1 / "choi.qsm") as source,
        zipfile.ZipFile(path, "w", compression) as target,
    ):
        manifest = source.read("manifest.json").decode()
        assert old in manifest
        target.writestr("manifest.json", manifest.replace(old, new))
        target.writestr("arrays.bin", source.read("arrays.bin"))
    return path


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer format version 2"),
        ('"qutip-supermaps"', '"other"', "not a qutip-supermaps file"),
        ("[6, 1]", "[1000000000, 1000000000]", "claims an array of shape"),
        ("[6, 1]", "[3, 2]", "does not fit its wires"),
        ('"<c16"', '"O"', "dtype"),
        ('"choi"', '"os.system"', "unknown type"),
        ('"object": ', '"object": ' + "[" * 10**5, "damaged"),
    ],
    ids=lambda text: text[:20],
)
def test_edited_files_are_refused(tmp_path, old, new, cause):
    with pytest.raises(qs.FileFormatError, match=cause):
        qs.load(rewritten(tmp_path, old, new))


def test_a_file_that_was_zipped_anew_loads_unless_it_is_a_bomb(tmp_path):
    assert qs.load(rewritten(tmp_path, "{", "\n{", zipfile.ZIP_DEFLATED)).outputs == {"out": [1, 3]}
    with pytest.raises(qs.FileFormatError, match="claims"):
        qs.load(rewritten(tmp_path, '"object"', " " * 2**25 + '"object"', zipfile.ZIP_DEFLATED))


def test_truncated_corrupted_and_foreign_files_are_refused(tmp_path):
    whole, path = (VERSION1 / "comb.qsm").read_bytes(), tmp_path / "bad.qsm"
    flipped = whole[:-500] + bytes([whole[-500] ^ 1]) + whole[-499:]
    for data in [whole[:cut] for cut in range(2, len(whole), 211)] + [flipped]:
        path.write_bytes(data)
        with pytest.raises(qs.FileFormatError, match="truncated or damaged"):
            qs.load(path)
    np.savez(tmp_path / "other.npz", a=np.eye(2))
    for data in b"", pickle.dumps(qt.sigmax()), (tmp_path / "other.npz").read_bytes():
        path.write_bytes(data)
        with pytest.raises(qs.FileFormatError, match="not a qutip-supermaps file"):
            qs.load(path)


def test_plain_values_keep_their_kind(tmp_path):
    qs.save([range(0, 8, 4), np.array([True, False]), np.array(2.5), 1j], tmp_path / "a.qsm")
    steps, mask, scalar, number = qs.load(tmp_path / "a.qsm")
    assert (steps, mask.dtype, list(mask), scalar.shape, number) == (
        range(0, 8, 4),
        bool,
        [True, False],
        (),
        1j,
    )


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "kept.qsm"
    qs.save([1, 2], path)
    with pytest.raises(TypeError, match="cannot be saved"):
        qs.save([object()], path)

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        qs.save([3], path)
    assert qs.load(path) == [1, 2]
    assert list(tmp_path.iterdir()) == [path]


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    for value in np.nan, np.array([1, np.inf]), 1j * np.nan:
        with pytest.raises(ValueError, match="finite"):
            qs.save({"value": value}, tmp_path / "a.qsm")
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match="`path`"):
        qs.save(tmp_path / "a.qsm", qs.ErrorDetection(d=2, n=1))
    with pytest.raises(IsADirectoryError, match="is a folder"):
        qs.load(tmp_path)


def test_a_loaded_certificate_equals_the_saved_one(tmp_path):
    certificate = qs.IsometryAdjointation(d=2, n=3).optimize("seq").certify()
    qs.save(certificate, tmp_path / "proof.qsm")
    assert {qs.load(tmp_path / "proof.qsm")} == {certificate}


def node(kind, **fields):
    return {"type": kind, **fields}


def floats(*shape):
    return node("array", dtype="<f8", shape=shape, offset=0)


def forged(path, tree, compression=zipfile.ZIP_STORED):
    manifest = {"format": "qutip-supermaps", "version": 1, "object": tree}
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        archive.writestr("arrays.bin", bytes(800))
    return path


LONG = node("range", start=0, stop=10**15, step=1)
NOISE = node("memory-noise", probability=0.5, scrambles=True)
WIDE = node(
    "choi",
    inputs=node("mapping", items=[["in", 300]]),
    outputs=node("mapping", items=[["out", 1]]),
    matrix=None,
    factor=floats(300, 0),
)
COSTLY = {
    "too small for a channel": node(
        "task", name="discrimination", arguments=node("mapping", items=[["channels", [WIDE]]])
    ),
    "together claim": [floats(100), floats(100)],
    "items are no list": node("tuple", items=LONG),
    "not pairs": node("mapping", items=[LONG]),
    "keys collide": node("mapping", items=[[k * (2**61 - 1), 0] for k in range(2000)]),
    "has dtype": floats(*[2] * 100),
    "'branches' claims": node("stage", inputs=1, outputs=1, branches=LONG, fan_out=1),
    "'teeth' claims": node("comb", choi=None, teeth=floats(10**15, 0), slots=[], channels=True),
    "'channels' claims": node(
        "task", name="discrimination", arguments=node("mapping", items=[["channels", LONG]])
    ),
    "absurdly large": node("view", start=0, shape=[2**60] * 2000, front=[]),
    "not whole numbers": node("noise-stage", noise=NOISE, memory="m", wire=10**15),
    "neither scrambles": node("noise-stage", noise=NOISE | {"scrambles": 10**4}, memory=3, wire=1),
    "no array": node("qobj", matrix=["text"], dims=[[1], [1]], superrep=None),
    "not finite": [float("nan")],
}


@pytest.mark.parametrize("cause", COSTLY)
def test_a_small_file_cannot_claim_much(cause, tmp_path):
    with pytest.raises(qs.FileFormatError, match=cause):
        qs.load(forged(tmp_path / "small.qsm", COSTLY[cause]))


def test_a_small_file_is_not_unpacked_without_bound(tmp_path):
    with pytest.raises(qs.FileFormatError, match="another method"):
        qs.load(forged(tmp_path / "a.qsm", 1, zipfile.ZIP_BZIP2))
    with pytest.raises(qs.FileFormatError, match="claims"):
        qs.load(forged(tmp_path / "a.qsm", [[]] * 10**6, zipfile.ZIP_DEFLATED))


def test_what_is_large_only_in_name_still_loads(tmp_path):
    @qs.register_task("with-a-range")
    @dataclass(frozen=True, kw_only=True)
    class Ranged(qs.ErrorDetection):
        seeds: range

    twice = np.arange(5.0)
    values = [
        range(10**15),
        Fraction(-(3**50_000), 2**70_000),
        Ranged(d=1, n=1, seeds=range(10**15)),
    ]
    qs.save([values, np.empty((10**15, 0)), twice, twice], tmp_path / "a.qsm")
    loaded, empty, *arrays = qs.load(tmp_path / "a.qsm")
    assert (loaded, empty.shape) == (values, (10**15, 0))
    assert np.array_equal(arrays, [twice, twice])


def test_every_plain_qobj_survives_the_trip(tmp_path):
    V = qs.rand_isometry(d=2, D=[2, 3], seed=1)
    channel, ket = qt.sprepost(V, V.dag()), qt.rand_ket([2, 3], seed=1)
    values = [V, ket, ket.dag(), channel, qt.to_choi(channel), qt.operator_to_vector(V), qt.qeye(1)]
    qs.save(values, tmp_path / "a.qsm")
    assert qs.load(tmp_path / "a.qsm") == values


def test_save_refuses_what_would_not_come_back(tmp_path):
    endless = []
    endless.append(endless)
    for value, cause in [
        (qt.enr_destroy([3, 3], 1)[0], "restricted"),
        (qt.spre(qt.enr_identity([3, 3], 1)), "restricted"),
        (replace(qs.ErrorDetection(d=1, n=1).optimize("par"), value=2.0), "inconsistent"),
        (np.array([2**63], np.uint64), "below 2"),
        (np.ma.array([1, 2], mask=[0, 1]), "mask"),
        (endless, "holds itself"),
        (qt.qeye(10**5), "past the limit"),
        (np.broadcast_to(1.0, (10**6, 10**6)), "past the limit"),
    ]:
        with pytest.raises((TypeError, ValueError, qs.SizeLimitError), match=cause):
            qs.save(value, tmp_path / "a.qsm")
    assert not list(tmp_path.iterdir())


def test_a_flag_that_was_stored_as_text_loads_as_it_was_solved(tmp_path):
    task = qs.NoisyInversion(qt.sigmax(), d=2, n=1, noisy_input=True)
    qs.save(task, tmp_path / "flag.qsm")
    with (
        zipfile.ZipFile(tmp_path / "flag.qsm") as old,
        zipfile.ZipFile(tmp_path / "text.qsm", "w") as new,
    ):
        manifest = old.read("manifest.json").replace(
            b'"noisy_input", true', b'"noisy_input", "False"'
        )
        assert b'"False"' in manifest
        new.writestr("manifest.json", manifest)
        new.writestr("arrays.bin", old.read("arrays.bin"))
    assert qs.load(tmp_path / "text.qsm").noisy_input is True
