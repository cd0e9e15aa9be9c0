"""What release 0.2.0 stored still opens. The files are frozen: never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from engine_support import assert_mean
from scipy.linalg import expm

import pdmpdsl

DATA = Path(__file__).parents[1] / "data"
CHAIN = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
SPREAD = expm(2 * CHAIN) @ [3, 0, 0]


@pytest.mark.parametrize("options", [{}, {"method": "split", "step": 0.01}])
@pytest.mark.parametrize("name", ["format_2.pdmp", "format_2.py.txt"])
def test_a_frozen_model_gives_the_known_answers(name, options, tmp_path):
    model = pdmpdsl.load(shutil.copy(DATA / name, tmp_path / name.removesuffix(".txt")))
    result = pdmpdsl.simulate(model, 2, paths=200, seed=1, every=2, **options)
    assert result["cell.x"][0, :, -1] == pytest.approx(SPREAD, rel=1e-4)
    assert_mean(result["cell.born"][..., -1].ravel(), 4 * (2 - 0.5))
    assert_mean(result["cell.G.open"][..., -1].ravel(), 2.5)


def test_frozen_paths_open_whole_and_can_be_continued():
    result = pdmpdsl.read(DATA / "format2_paths.nc")
    born = [[[1, 0, 1], [0, 0, 0]], [[7, 4, 4], [2, 5, 0]]]
    assert result["cell.born"][..., -1].tolist() == result.final["cell.born"].tolist() == born
    assert result.jump_counts.tolist() == [[89, 78], [99, 118]]
    assert len(result.jumps[1][0].member) == 99
    assert result.events["cell.half"].values["total"][0][0][2] == pytest.approx([3])
    assert result.extremes("cell.x")[1][0, 0, 0].max() == 3
    assert result.settings["per_path"]["delay"].tolist() == [0.5, 1.5]
    # With so long a delay, only the bodies that were pending in the file give births.
    model = pdmpdsl.loads(result.source)
    later = pdmpdsl.sweep(model, 2, result.over, initial=result, params={"delay": 50})
    assert later.final["cell.born"].tolist() == [[[1, 1, 1], [0, 1, 3]], [[9, 7, 6], [12, 11, 7]]]


def test_frozen_moments_open_whole():
    result = pdmpdsl.read(DATA / "format2_moments.nc")
    assert result.mean("cell.G.open").tolist() == [[2.25, 1.75, 3.5], [2.5, 2.5, 3], [2.75, 2, 2.5]]
    assert result.mean("cell.x")[:, -1] == pytest.approx(SPREAD, rel=1e-3)
    assert (result.settings["method"], result.settings["step"]) == ("split", 0.1)
