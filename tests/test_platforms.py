"""What differs on Windows, in a notebook, in a pool of processes and under other libraries."""

import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray

import pdmpdsl
from pdmpdsl.cli import main
from pdmpdsl.lowering.addresses import scipy_address

GREEK = "var α = 1\ndα/dt = -α\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.pdmp").write_text(GREEK, encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "letter"),
    [("compile m.pdmp -o -", "α"), ("run m.pdmp --until 1 -o -", "α"), ("check riedler_p1", "λ")],
)
def test_a_pipe_is_utf_8_whatever_the_code_page(command, letter, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", pipe)
    assert main(command.split()) == 0
    text = pipe.buffer.getvalue().decode("utf-8")
    assert letter in text and "\r" not in text


@pytest.mark.parametrize(("option", "suffix"), [("-o", ".csv"), ("-o", ".nc"), ("--plot", ".svg")])
def test_a_file_that_is_open_elsewhere_loses_no_data(option, suffix, tmp_path, monkeypatch, capsys):
    command = ["run", "m.pdmp", "--until", "1", "--seed", "1", option]
    held, taken, replace = tmp_path / f"out{suffix}", tmp_path / f"out-1{suffix}", os.replace
    held.write_text("old")
    taken.write_text("older")

    def as_on_windows(source, target):
        if os.path.basename(target) == held.name:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert main([*command, held.name]) == 1
    kept = tmp_path / f"out-2{suffix}"
    assert str(kept) in capsys.readouterr().err
    assert (held.read_text(), taken.read_text()) == ("old", "older")
    if suffix == ".nc":
        assert pdmpdsl.read(kept)["α"][0, -1] == pytest.approx(np.exp(-1), rel=1e-5)
    else:
        assert kept.read_text(encoding="utf-8").rstrip().endswith(("</svg>", *"0123456789"))


def test_a_device_whose_real_path_has_no_name_is_written_to(monkeypatch, capsys):
    root = os.path.abspath(os.sep)
    assert main(["compile", "m.pdmp", "--no-check", "-o", root]) == 1
    assert "cannot write" in capsys.readouterr().err
    real = os.path.realpath  # on Windows that of NUL is a drive
    monkeypatch.setattr(os.path, "realpath", lambda p, **k: root if p == os.devnull else real(p))
    assert main(["compile", "m.pdmp", "--no-check", "-o", os.devnull]) == 0


@pytest.mark.parametrize(
    "command",
    [
        *("run --until -1", "run --until 1 --paths 0", "run --until 1 --rtol 2"),
        *("run --until 1 --every 0", "run --until 1 --method euler", "run --until 1 --seed -1"),
        *("run --until 1 --workers 0", "converge --until 0", "check --until -1"),
    ],
)
def test_a_wrong_value_is_a_wrong_call(command):
    assert main([*command.split(), "m.pdmp"]) == 2


def test_times_in_seconds_stay_numbers_in_xarray():
    text = "time [seconds]\nvar age [hours] = 0\ndage/dt = 1"
    pdmpdsl.simulate(pdmpdsl.loads(text), 1, output="out.nc")
    with xarray.open_dataset("out.nc", decode_timedelta=True) as dataset:
        assert dataset["t"].dtype == dataset["age"].dtype == float


def test_a_module_s_functions_unpickle_in_another_process():
    module = pdmpdsl.load("m.pdmp").module
    assert pickle.loads(pickle.dumps(module.f)) is module.f
    script = "import pickle, sys; f, p = pickle.load(sys.stdin.buffer); print(f(0, [3], [], p)[0])"
    sent = pickle.dumps((module.f, module.parameters()))
    assert float(subprocess.check_output([sys.executable, "-c", script], input=sent)) == -3


def test_a_notebook_shows_a_figure_once():
    script = """if True:
        from IPython.core.interactiveshell import InteractiveShell
        from matplotlib.figure import Figure

        class Shell(InteractiveShell):
            def enable_gui(self, gui=None): ...

        shell, shown = Shell.instance(), []
        shell.run_cell("%matplotlib inline\\nimport pdmpdsl; r = pdmpdsl.simulate('m.pdmp', 1)")
        shell.display_formatter.formatters["image/png"].for_type(Figure, shown.append)
        for cell in ("r.plot()", "figure = r.plot()", "r.plot(); r.plot()"):
            shell.run_cell(cell)
            print("shown", len(shown))
    """
    environment = os.environ | {"IPYTHONDIR": "ipython"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert [line[-1] for line in printed.splitlines() if "shown" in line] == ["1", "2", "4"]


def test_a_scipy_without_its_c_interface_is_named(monkeypatch):
    from scipy.special import cython_special

    monkeypatch.delattr(cython_special, "__pyx_capi__")
    with pytest.raises(pdmpdsl.Error, match=r"SciPy 1\..* does not offer `gamma`"):
        scipy_address("gamma", 1)
