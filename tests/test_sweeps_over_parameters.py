import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
import qutip as qt
from matplotlib.figure import Figure

import qutip_supermaps as qs


def turned(angle, n=1, **_):
    """n calls tell a turn from none with the chance (1 + sin(n · angle/2))/2."""
    return qs.ChannelDiscrimination([qt.qeye(2), qt.gates.rx(angle)], n=n)


def rows(results):
    return list(csv.DictReader(io.StringIO(qs.to_csv(results))))


@pytest.mark.parametrize(
    "map", ["serial", "parallel", pytest.param("loky", marks=pytest.mark.slow)]
)
def test_every_combination_keeps_its_parameters(map, tmp_path, monkeypatch):
    over = {"angle": np.arange(2, 4) * 0.1, "n": range(2)}
    results = qs.sweep(lambda **k: turned(**k), "par", map, tmp_path, over=over, num_cpus=1)
    grid = [{"angle": angle, "n": n} for angle in (0.2, 3 * 0.1) for n in (0, 1)]
    assert [result.parameters for result in results] == grid
    chances = [(1 + math.sin(p["n"] * p["angle"] / 2)) / 2 for p in grid]
    assert [result.value for result in results] == pytest.approx(chances, abs=1e-7)
    assert [row["n"] + " " + row["angle"] for row in rows(results)] == [
        *("0 0.2", "1 0.2", "0 0.3", "1 0.3")
    ]
    assert "variant" not in qs.to_csv(results) + qs.to_latex(results)
    assert json.loads(json.dumps(results[3].to_dict()))["angle"] == 3 * 0.1
    assert repr(results[3]).startswith("ChannelDiscrimination(n=1), angle=0.3, Parallel:")
    monkeypatch.delattr(qs.Task, "optimize")
    resumed = qs.sweep(turned, "par", path=tmp_path, over={"n": [1], "angle": [0.2]})
    assert (resumed[0].seconds, resumed[0].parameters) == (results[1].seconds, grid[1])


def test_points_with_one_task_each_have_a_file(tmp_path):
    qs.sweep(turned, "par", path=tmp_path, over={"angle": [1], "T1": [5.0, math.inf, "inf"]})
    lifetimes = {qs.load(file).parameters["T1"] for file in tmp_path.iterdir()}
    assert lifetimes == {5.0, math.inf, "inf"}
    sample = qs.load(Path(__file__).parent / "data" / "sweeps" / "swept-result.qsm")
    assert (sample.parameters, round(sample.value, 6)) == ({"n": 1, "T1": math.inf}, 0.5)


def test_parameters_are_rounded_but_stay_apart():
    def column(values):
        results = qs.sweep(lambda g: qs.ErrorDetection(d=1, n=0), "par", over={"g": values})
        return [line.split(" & ")[4] for line in qs.to_latex(results).splitlines()[4:-2]]

    assert column([1 / 3, 10**-2.5, 0.123456]) == ["0.3333", "0.003162", "0.123456"]
    assert column([1 / 3, 1 / 3 + 1e-6]) == ["0.333333", "0.333334"]


def test_no_parameter_is_lost_to_a_column_of_its_name():
    def make(n, D, seconds, gate):
        return qs.ErrorDetection(d=1, D=D, n=2 * n)

    over = {"n": [0, 1], "D": [[2, 2]], "seconds": ["=1+1"], "gate": [qt.sigmax(), qt.sigmay()]}
    table = rows(qs.sweep(make, "par", over=over))
    assert [(row["n"], row["task.n"], row["gate"]) for row in table] == [
        *(("0", "0", "#1"), ("0", "0", "#2"), ("1", "2", "#1"), ("1", "2", "#2"))
    ]
    assert [table[0][key] for key in ("D", "task.D", "sweep.seconds")] == ["[2, 2]", "4", "'=1+1"]


def test_two_sweeps_over_the_same_points_are_two_curves():
    over = {"angle": [0.2, 0.4, 0.6]}
    first, second = (
        qs.sweep(f, "par", over=over) for f in (turned, lambda angle: turned(2 * angle))
    )
    ax = qs.plot_merit(first + second, Figure().subplots(), x="angle")
    assert [list(line.get_ydata()) for line in ax.lines] == [
        [result.value for result in results] for results in (first, second)
    ]
    # Where the sweeps cannot be told apart, no line is drawn from one to the other.
    ax = qs.plot_merit(first[:2] + second[1:], Figure().subplots(), x="angle")
    assert {len(line.get_xdata()) for line in ax.lines} == {1}


def test_a_failed_point_is_named_by_its_parameters():
    def make(rate):
        return qs.ErrorDetection(d=2, n=int(10 * rate))

    with qs.size_limits(diagrams=50), pytest.raises(qs.SweepError, match="rate=3.5") as caught:
        qs.sweep(make, "seq", over={"rate": [0.1, 3.5]})
    assert caught.value.results[0].parameters == {"rate": 0.1}
    with pytest.raises(ValueError, match="(?s)`n`.*rate=-1"):
        qs.sweep(make, "seq", over={"rate": [-1]})


@pytest.mark.parametrize(
    ("tasks", "over", "cause"),
    [
        (turned, None, "`over`"),
        ([turned(1)], {"n": [1]}, "must be a function"),
        (turned, [0.1, 0.2], "`over` must map"),
        (turned, {"angle": 0.1}, r"`over\['angle'\]` must be a list"),
        (turned, {"angle": []}, "at least one"),
        (turned, {"angle": range(2000), "n": range(2000)}, "at most 1,000,000"),
        (turned, {"angel": [1]}, "angle"),
        (lambda n: n, {"n": [1]}, "must return a Task"),
        (turned, {"angle": [1], "pulse": [np.sin]}, r"`over\['pulse'\]` are saved"),
    ],
)
def test_bad_arguments_are_refused_before_any_solve(tasks, over, cause, tmp_path):
    with pytest.raises((TypeError, ValueError), match=cause):
        qs.sweep(tasks, "par", path=tmp_path / "new", over=over)
    assert not list(tmp_path.iterdir())
