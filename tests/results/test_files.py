import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from experiment_support import SOURCES, assert_identical, model

import pdmpdsl
from pdmpdsl import Error, read, simulate, sweep
from pdmpdsl.results import memory
from pdmpdsl.results.tables import _text_cell

AWKWARD = """# "Quotes", a backslash \\ and {braces}: α → β
    param path = 1
    var time = 0; var α = 1; var path_ = 2; var jump_count = 3
    count event = 0
    dtime/dt = 1 / 3
    jump transition @ path { event += 1 }
"""
RUNS = {
    "plain": lambda: simulate(model("poisson"), 2, paths=3, seed=2**64 - 1),
    "everything": lambda: sweep(
        model("gate"), 2, {"N": [1, 4], "closing": [1, 2, 3]}, paths=3, keep_jumps=True,
        clamp={"V": ([0, 1, 2], [0, 40, 0])}, record="V,I,G.open,N", every=0.3, rtol=1e-5,
    ),
    "moments": lambda: sweep(model("poisson"), 2, {"rate": [1, 2]}, paths=30, moments_only=True),
    "moments, no events": lambda: simulate(model("integrator"), 2, moments_only=True, record=[]),
    "uniforms": lambda: simulate(model("poisson"), 1, uniforms=np.linspace(0.1, 0.9, 99), onset=1),
    "empty": lambda: simulate(model("integrator"), 1, times=[], record=[], keep_jumps=True),
    "awkward": lambda: sweep(pdmpdsl.loads(AWKWARD), 3, {"path": [1, 2]}, paths=2, keep_jumps=True),
}  # fmt: skip


@pytest.fixture
def saved(tmp_path):
    file = tmp_path / "out.nc"
    simulate(model("poisson"), 2, paths=30, seed=1).save(file)
    return file


@pytest.mark.parametrize("name", RUNS)
def test_reading_gives_back_everything_and_enough_to_run_it_again(name, tmp_path):
    result, file = RUNS[name](), tmp_path / "out.nc"
    result.save(file)
    back = read(file)
    assert_identical(back, result)
    assert back.summary().to_dict() == result.summary().to_dict()
    pd.testing.assert_frame_equal(back.to_pandas(), result.to_pandas())
    again = (sweep if back.over else simulate)(pdmpdsl.loads(back.source), **back.settings)
    assert_identical(again, result)
    with xr.open_dataset(file) as plain:
        xr.testing.assert_equal(plain, result.to_xarray())


def test_plain_xarray_finds_names_units_and_provenance(tmp_path):
    result = RUNS["everything"]()
    result.save(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert data["G.open"].dims == ("N", "closing", "path", "t")
        np.testing.assert_array_equal(data["I"].sel(N=4, closing=2), result["I"][1, 1])
        assert (data["I"].units, data["t"].units, data["closing"].units) == ("pA", "ms", "1/ms")
        assert data.attrs["model"] == SOURCES["gate"]
        assert (data.attrs["seed"], data.attrs["method"]) == (result.seed, result.method)
        assert json.loads(data.attrs["parameters"])["N"] == [1, 1, 1, 4, 4, 4]


def test_a_models_own_names_collide_with_nothing():
    result = RUNS["awkward"]()
    data = result.to_xarray()
    assert data["α"].dims == ("path__", "path", "t")
    for stored, name in {
        "time": "time",
        "event": "event",
        "path_": "path_",
        "jump_count_": "jump_count",
    }.items():
        np.testing.assert_array_equal(data[stored], result[name])
    assert list(result.to_pandas())[:3] == ["path__", "path", "t"]


@pytest.mark.parametrize("table", ["values", "events", "jumps"])
def test_csv_is_the_tidy_table_to_the_last_bit(table, tmp_path):
    result = sweep(model("poisson"), 2, {"rate": [0.1 * 3, 4]}, paths=40, keep_jumps=True, seed=1)
    result.save(tmp_path / "out.csv", table)
    frame = pd.read_csv(tmp_path / "out.csv", converters=dict.fromkeys(["rate", "t", "x"], float))
    pd.testing.assert_frame_equal(
        frame, result.to_pandas(table), check_dtype=False, check_exact=True
    )
    assert list(frame)[:3] == ["rate", "path", "t"]
    one = frame[(frame["rate"] == 4) & (frame["path"] == 7)]
    if table == "values":
        np.testing.assert_array_equal(one["x"], result["x"][1, 7])
    elif table == "events":
        np.testing.assert_array_equal(one["t"][one["event"] == "odd"], result.events["odd"][1][7])
    else:
        np.testing.assert_array_equal(one["x"], result.jumps[1][7]["x"])


def test_text_cannot_become_a_formula_or_another_column():
    assert _text_cell("=SUM(A1)") == "'=SUM(A1)"
    assert _text_cell('-> a,"b"') == '"\'-> a,""b"""'


def test_files_of_format_1_stay_readable():
    """These two files are frozen: never write them again."""
    data = Path(__file__).parents[1] / "data"
    paths, moments = (read(data / f"format1_{kind}.nc") for kind in ("paths", "moments"))
    assert paths["G.open"].tolist() == [[[0, 0, 1], [0, 1, 0]], [[1, 1, 3], [0, 1, 1]]]
    assert paths.jump_counts.tolist() == [[5, 6], [14, 13]]
    assert paths.events["opens"][1][0][0] == 0.19702961511205236
    assert paths.transitions[paths.jumps[0][1].transition[1]] == "G.O -> G.C"
    assert moments.mean("G.open").tolist() == [[0, 0.5, 0.5], [0.5, 1, 2]]
    for result in (paths, moments):
        assert (result.seed, result.units["V"], result.over["N"].tolist()) == (11, "mV", [1, 3])
        assert result.summary().events["opens"].count.tolist() == [3, 4.5]
        again = sweep(pdmpdsl.loads(result.source), **result.settings)
        np.testing.assert_allclose(again.mean("V"), [[0, 20, 40]] * 2)


def test_a_damaged_file_is_refused(saved):
    whole = saved.read_bytes()
    inside_the_values = whole.index(read(saved)["x"][0, -1].tobytes())
    flipped = whole[:inside_the_values] + bytes(8) + whole[inside_the_values + 8 :]
    for damaged in (b"", whole[:5], whole[:100], whole[: len(whole) // 2], whole[:-1], flipped):
        saved.write_bytes(damaged)
        with pytest.raises(Error, match="truncated or damaged"):
            read(saved)


def test_other_files_are_refused(saved, tmp_path):
    other = tmp_path / "other.nc"
    with pytest.raises(Error, match="No such file"):
        read(other)
    other.write_text("t,V\n")
    with pytest.raises(Error, match="not a NetCDF-4 file"):
        read(other)
    xr.Dataset({"a": 1}).to_netcdf(other, engine="h5netcdf")
    with pytest.raises(Error, match="not a result that pdmpdsl saved"):
        read(other)
    xr.load_dataset(saved).isel(path=slice(5)).drop_encoding().to_netcdf(other, engine="h5netcdf")
    with pytest.raises(Error, match="cut since it was saved"):
        read(other)
    with h5py.File(saved, "r+") as file:
        file.attrs["pdmpdsl_format_version"] = 3
    with pytest.raises(Error, match="format version 3"):
        read(saved)


def test_a_result_too_large_to_copy_is_written_directly(saved, monkeypatch):
    result = read(saved)
    monkeypatch.setattr(memory, "available", lambda: 0)
    result.save(saved)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(Error, match="No space left"):
        result.save(saved)
    assert_identical(read(saved), result)


def test_a_full_disk_gives_a_clear_error_and_harms_nothing(saved):
    script = """if True:
        import resource, sys, pdmpdsl
        result = pdmpdsl.read(sys.argv[1])
        for size in (0, 3000, 100_000, 400_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
            for file in (sys.argv[1], sys.argv[1] + ".csv"):
                try:
                    result.save(file)
                except pdmpdsl.Error as error:
                    print(error)
    """
    before = saved.read_bytes()
    child = subprocess.run(
        [sys.executable, "-B", "-c", script, saved], capture_output=True, text=True
    )
    assert (child.returncode, child.stderr) == (0, "")
    assert child.stdout.count("File too large") == 8
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before
