import json
import os
import subprocess
import sys

import pytest
from experiment_support import SOURCES, model

import pdmpdsl
from pdmpdsl.cli import main


def python_m(line):
    return [sys.executable, "-m", "pdmpdsl", *line.split()]


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.pdmp").write_text(source)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_summary_is_short_and_reports_the_chosen_seed(call):
    status, out, err = call("run riedler_p1 --until 5")
    assert (status, err) == (0, "")
    assert len(out.splitlines()) < 10 and "V [mV]" in out
    seed = out.split("seed ")[1].split(",")[0]
    assert call(f"run riedler_p1 --until 5 --seed {seed}")[1] == out


def test_json_is_the_summary(call):
    _, out, _ = call("run poisson.pdmp --until 2 --paths 1e2 --seed 3 --set rate=1.5 --json")
    result = pdmpdsl.simulate("poisson.pdmp", 2, paths=100, seed=3, params={"rate": 1.5})
    assert json.loads(out) == result.summary().to_dict()
    assert json.loads(out)["events"]["third"]["interval"] is None


def test_csv_on_standard_output_with_negative_numbers(call):
    status, out, err = call(
        "run integrator.pdmp --until 1 --every 1 --clamp u=-a --sweep a=-0.3:-0.1:3 --record u -o -"
    )
    assert status == 0 and err.startswith("seed ")
    rows = [f"-{a},0,{t},{a}" for a in (0.3, 0.2, 0.1) for t in (0, 1)]
    assert out.splitlines() == ["a,path,t,u", *rows]


def test_files_and_a_waveform(call, tmp_path):
    (tmp_path / "wave.csv").write_text("t;V\n0;0\n2;40,5\n")
    line = "run gate.pdmp --until 2 --clamp V=wave.csv --seed 1 --paths 9"
    assert call(f"{line} -o out.nc --keep-jumps --plot out.svg")[0] == 0
    assert call(f"{line} -o out.csv --table jumps")[0] == 0
    result = pdmpdsl.read("out.nc")
    assert result["V"][0, -1] == pytest.approx(40.5)
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + result.jump_counts.sum()
    assert {file.name for file in tmp_path.glob("*out*")} == {"out.nc", "out.csv", "out.svg"}
    assert "it is the waveform" in call(f"{line} -o wave.csv")[2]


def test_a_warning_is_one_plain_line(call):
    status, _, err = call("run integrator.pdmp --until 1 --set u=200 --paths 5")
    assert status == 0 and err.startswith("warning: integrator.pdmp:1:") and err.count("\n") == 1


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--set rte=1", 1, "did you mean `rate`"),
        ("--set rate", 2, "NAME=VALUE"),
        ("--set rate=1,5", 2, "decimal point"),
        ("--set rate=nan", 2, "finite"),
        ("--paths 1.5", 2, "whole number"),
        ("--sweep rate=1:2", 2, "FROM:TO:COUNT"),
        ("--sweep rate=1:2:0", 2, "number of values"),
        ("--sweep rate=1:2:3 --sweep rate=1,2", 2, "twice"),
        ("--clamp rate=1+", 1, "error:"),
        ("--clamp rate=absent.csv", 1, "cannot read absent.csv"),
        ("--method eulr", 2, "did you mean `euler`"),
        ("--method euler", 2, "needs a `step`"),
        ("--json -o -", 2, "both need standard output"),
        ("--resume", 2, "needs -o FILE.nc"),
        ("--max-jumps 5 -o out.nc", 1, "max_jumps"),
        ("--max-jumps 5 -o out.csv --plot out.png", 1, "max_jumps"),
        ("-o absent/out.csv", 1, "there is no folder absent"),
        ("-o out.txt", 1, "must end in"),
        ("--plot out.nc", 1, "must end in"),
    ],
)
def test_mistakes_are_caught_before_a_long_run_and_leave_no_file(
    call, tmp_path, options, status, message
):
    code, out, err = call(f"run poisson.pdmp --until 1e8 {options}")
    assert (code, out) == (status, "")
    assert message in err and err.count("error:") == 1
    assert not [file for file in tmp_path.iterdir() if file.suffix != ".pdmp"]


@pytest.mark.parametrize(
    "command", ["", "compile", "run", "check", "converge", "show", "import", "models"]
)
def test_every_help_has_an_example(call, command):
    status, out, _ = call(f"{command} --help")
    assert status == 0 and f"example:\n  pdmpdsl {command}" in out


def test_version_and_no_command(call):
    assert call("--version")[:2] == (0, f"pdmpdsl {pdmpdsl.__version__}\n")
    assert call("")[0] == 2


@pytest.mark.parametrize(
    ("line", "also_absent"), [("--help", {"numpy"}), ("run riedler_p1 --until 1", set())]
)
def test_the_start_loads_nothing_heavy(call, line, also_absent):
    call(line)
    script = "import sys, pdmpdsl.cli; pdmpdsl.cli.main(); print(*sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", script, *line.split()], text=True)
    heavy = {"sympy", "pint", "lark", "scipy", "pandas", "xarray", "matplotlib", "rich"}
    assert not (heavy | also_absent) & set(out.splitlines()[-1].split())


def test_a_closed_pipe_ends_quietly(call):
    command = python_m("run poisson.pdmp --until 1 --paths 300 --seed 1 -o -")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline().startswith(b"path,t,")
        child.stdout.close()
        assert child.stderr.read() == b""
    assert child.returncode == 141


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_ends_the_run(call):
    pty = pytest.importorskip("pty")  # Windows has none
    pdmpdsl.simulate(model("gate"), 1)
    screen, terminal = pty.openpty()
    command = python_m("run gate.pdmp --until 1e12 --max-jumps 1e15")
    with subprocess.Popen(command, stderr=terminal, env={**os.environ, "TERM": "xterm"}) as child:
        os.close(terminal)
        shown = b""
        while b"left" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(2)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert child.returncode == 130 and b"Traceback" not in shown


def test_a_group_s_parameter_takes_a_list_and_its_names_are_suggested(tmp_path, capsys):
    (file := tmp_path / "m.pdmp").write_text("group g(2) { param a = 1; var V = a; dV/dt = 0 }")
    command = ["run", str(file), "--until", "1", "--every", "1", "--seed", "1"]
    assert main([*command, "--set", "g.a=3,4", "--record", "g[1].V", "-o", "-"]) == 0
    assert float(capsys.readouterr().out.split(",")[-1]) == 4
    assert main([*command, "--record", "V"]) == 1
    assert "did you mean `g.V`" in capsys.readouterr().err
