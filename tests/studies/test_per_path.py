"""Parameters that differ by path."""

import numpy as np
import pytest
from experiment_support import assert_identical, model

import pdmpdsl
from pdmpdsl import Error, ModelError, SimulationError, loads, simulate, sweep

RAMP = """
    time [ms]
    param start [ms] = 1
    param slope [mV/ms] = 1
    param steep [mV/ms] = if slope > 1 [mV/ms] then 2 * slope else slope
    param gap [ms] = 1
    var V [mV] = 0
    dV/dt = steep * pulse(start, 100)
    event high when V >= 1 [mV]
    event tick at 0 every gap
"""


def test_derived_parameters_and_the_onset_follow():
    given = {"start": [1, 2, 3], "slope": [1, 2, 0.5]}
    for moments_only in (False, True):
        result = simulate(loads(RAMP), 9, per_path=given, moments_only=moments_only)
        assert result.params["steep"].tolist() == [1, 4, 0.5]
        assert result.summary().events["high"].latency == pytest.approx((1 + 0.25 + 2) / 3)
        assert result.mean("V")[-1] == pytest.approx((8 + 28 + 3) / 3)


def test_channel_sizes_differ_by_path():
    sizes = np.arange(50)
    result = simulate(model("gate"), 1, per_path={"N": sizes}, seed=1)
    np.testing.assert_array_equal(result.final["G.C"] + result.final["G.O"], sizes)
    with pytest.raises(Error, match=r"its size is 49 \(path 0\)"):
        simulate(model("gate"), 1, per_path={"N": sizes[::-1]}, initial=result)
    with pytest.raises(ModelError, match=r"not a whole number.*\(path 1\)"):
        simulate(model("gate"), 1, per_path={"N": [1, 1.5]})


@pytest.mark.parametrize("moments_only", [False, True])
def test_sweeps_workers_and_files(tmp_path, moments_only):
    options = {"per_path": {"start": np.linspace(0, 2, 200)}, "seed": 1, "every": 1}
    options["moments_only"] = moments_only
    result = sweep(
        loads(RAMP), 3, {"slope": [1, 2]}, workers=1, output=tmp_path / "r.nc", **options
    )
    stored = pdmpdsl.read(tmp_path / "r.nc")
    assert_identical(result, stored)
    assert_identical(result, sweep(loads(RAMP), **stored.settings, workers=3))
    assert_identical(stored[1], simulate(loads(RAMP), 3, params={"slope": 2}, **options))
    assert stored.summary().to_dict() == result.summary().to_dict()


def test_the_paths_before_a_failure_keep_their_parameters():
    with pytest.raises(SimulationError) as failure:
        simulate(model("fragile"), 5, per_path={"risk": [0, 0, 100, 0]}, seed=1)
    finished = failure.value.result
    assert_identical(finished, simulate(model("fragile"), **finished.settings))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_path": {"gap": [1, 0]}}, "the period of `tick` comes to 0"),
        ({"per_path": {"slope": [1, 1e308]}}, "`steep` comes to inf"),
        ({"per_path": {"V": [1, 2]}}, "not a parameter"),
        ({"per_path": {"gap": 1}}, "for each path"),
        ({"per_path": {"gap": [1, 2]}, "params": {"gap": 1}}, "both set and in `per_path`"),
        ({"per_path": {"gap": [1, 2], "start": [1]}}, "has 2 paths, but"),
    ],
)
def test_wrong_values_are_refused(options, message):
    with pytest.raises(Error, match=message):
        simulate(loads(RAMP), 1, **options)


def from_file(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    found = simulate(loads(RAMP), 1, per_path=tmp_path / "p.csv").settings["per_path"]
    return {name: pytest.approx(values.tolist()) for name, values in found.items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "start,slope\n0.5,1\n2,3",
        "sep=;\r\nstart;slope;\r\n0,5;1;\r\n2;3;\r\n;;\r\n",
        '"","start","slope"\n"1",0.5,1\n"2",2,3\n',
        "# start slope\n5.0e-01 1.0e+00\n2.0e+00 3.0e+00\n",
        "# a start and a slope for each cell\npath\tstart "
        "(s)\tslope\n0\t0.0005\t1\n\n1\t0.002\t3\n",
        'start,slope\ns,V/s\n"0,0005",1\n"0,002",3\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    assert from_file(tmp_path, text, encoding) == {"start": [0.5, 2], "slope": [1, 3]}


def test_one_column_with_decimal_commas(tmp_path):
    assert from_file(tmp_path, "start\n0,5\n2\n") == {"start": [0.5, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,slop\n1,2\n", ":1:7: .*no parameter `slop`"),
        ("start,slope\n1,2\n3,\n", ":3:.*missing"),
        ("start,slope\n1,#N/A\n", "not a finite number"),
        ("start,slope\n1,5,2\n", "no title"),
        ("start,start\n1,2\n", "two columns"),
        ("path,start\n0,1\n2,1\n", "count up"),
        ("start [mV]\n1\n", "not a unit that converts"),
        ('start\n1\n""\n2\n', "missing"),
        ("start\n1,250\n", "thousands"),
        ("1\n2\n", "no titles"),
        ("", "no row of numbers"),
    ],
)
def test_wrong_tables_are_refused(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        from_file(tmp_path, text)
