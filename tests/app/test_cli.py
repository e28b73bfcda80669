"""The command, as a person runs it."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.main import command
from tests.app.test_dispatch import amber
from tests.app.valley_lists import CON, SUB
from tests.support.servers import EXAMPLES, VALLEY, environment

GRID, STORM = str(EXAMPLES / "valley.m"), ["--scenario", str(EXAMPLES / "storm.json")]


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)))


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["check", GRID], 0, "FEASIBLE  A regime"),
        (["check", GRID, *STORM, "--remedy"], 1, "Remedy: Shed 6.7"),
        (["check", GRID, *STORM, "--load-scale", 0.5, "--objective", "nearest"], 0, "Moves"),
        (["check", "absent.m"], 2, "cannot read absent.m"),
        (["check", GRID, "--load-scale", -1], 2, "load_scale"),
        (["check", GRID, "--time-limit-s", 1e-9], 3, "UNDECIDED"),
        (["margin", GRID], 0, "Load can grow by"),
        (["margin", GRID, *STORM], 1, "Load must fall"),
        (["margin", GRID, "--load-scale", 0.05], 1, "The present load has no regime"),
        (["check", GRID, "--require-normal"], 0, "Condition: normal"),
        (["check", GRID, *STORM, "--require-normal"], 1, "Condition: not_curable"),
    ],
)
def test_exit_codes_and_output(arguments, code, words):
    ran = run(*arguments)
    assert (ran.exit_code, words in ran.output) == (code, True), ran.output


def test_a_curable_grid_shows_its_present_flows_and_its_cure(tmp_path):
    (scenario := tmp_path / "amber.json").write_text(json.dumps(amber(10)))
    usual, strict = (
        run("check", GRID, "--scenario", scenario, flag) for flag in ("--as-dispatched", "--require-normal")
    )
    assert (usual.exit_code, strict.exit_code) == (0, 5)
    assert strict.stdout.startswith("FEASIBLE, BUT NOT AS DISPATCHED") and "Cure: " in strict.stdout
    assert "branch:2  140.2 %" in strict.stdout and re.search(r"gen:2 +10 -> \d+ MW", strict.stdout)


def test_the_trace_goes_to_standard_error_and_leaves_the_json_whole():
    ran = subprocess.run(
        [sys.executable, "-m", "app", "check", GRID, "--trace", "--json"], capture_output=True, text=True
    )
    assert json.loads(ran.stdout)["verdict"] == "feasible" and "linearization loop, 8 nodes" in ran.stderr


def test_verify_takes_what_check_prints(tmp_path):
    (result := tmp_path / "result.json").write_text(run("check", GRID, *STORM, "--remedy", "--json").stdout)
    assert [run("verify", GRID, result, *more).exit_code for more in (STORM, [])] == [0, 1]


def test_a_name_cannot_steer_the_terminal(tmp_path):
    (grid := tmp_path / "grid.m").write_bytes(VALLEY.replace(b"Harbour'", b"\x1b[2J'"))
    assert "\x1b" not in run("check", grid, *STORM).output


@pytest.mark.slow
def test_a_study_on_worker_processes(tmp_path):
    ran = run("study", GRID, "--json", "--workers", 2, "--csv", tmp_path / "out.csv")
    assert (ran.exit_code, json.loads(ran.stdout)["results"][0]["name"]) == (1, "gen:1")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 13


def test_a_study_without_cures_is_not_all_clear_for_a_violation(tmp_path):
    ran = run("study", GRID, "--no-cures", "--outage", "branch:5", "--workers", 1, "--csv", tmp_path / "out.csv")
    assert (ran.exit_code, ran.stdout.splitlines()[0]) == (3, "1 case: 1 violated")
    assert (
        "new or worse: Oldtown – Harbour (branch:6)" in ran.stdout
        and '"violated"' in (tmp_path / "out.csv").read_text()
    )


@pytest.mark.slow
def test_a_study_of_busbars_and_of_a_con_file_with_its_subsystems(tmp_path):
    (con := tmp_path / "list.con").write_bytes(CON)
    (sub := tmp_path / "other.sub").write_bytes(SUB)
    for arguments, count in ((["busbars"], 8), ([con, "--subsystems", sub], 3)):
        assert run("study", GRID, "--no-cures", "--contingencies", *arguments).stdout.startswith(f"{count} cases")
    assert run("study", GRID, "--subsystems", sub).exit_code == 2


def test_a_matpower_check_imports_neither_pandapower_nor_the_service():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "app", "check", GRID], capture_output=True, text=True, check=True
    )
    assert not {"pandapower", "fastapi", "sqlalchemy", "clarabel"} & set(ran.stderr.split())


@pytest.mark.parametrize("broken", ["sys.modules['numba'] = None", "import solver; solver.check = None"])
def test_a_crash_has_an_exit_code_of_its_own(broken):
    script = f"import sys; {broken}; from app.__main__ import main; main()"
    ran = subprocess.run([sys.executable, "-c", script, "check", GRID], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, "Traceback" in ran.stderr) == (4, "", True)


def test_packages_of_the_same_names_do_not_break_the_command(tmp_path):
    for package in ("app", "solver"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit('not ours')")
    command = [Path(sys.executable).with_name("gridproof"), "study", GRID, "--outage", "branch:3", "--workers", "1"]
    ran = subprocess.run(
        command, cwd=tmp_path, env=environment() | {"PYTHONPATH": str(tmp_path)}, capture_output=True, timeout=200
    )
    assert (ran.returncode, ran.stdout) == (0, b"1 case: 1 feasible\n")


def test_the_listed_elements_go_back_in_as_a_scenario(tmp_path):
    listed = run("elements", GRID, "--kind", "load", "--find", "harbour").stdout
    assert len(listed.splitlines()) == 2
    (table := tmp_path / "loads.csv").write_text(listed.replace("55.0", "40"))
    assert [run("check", GRID, "--scenario", table).stdout.count(f"serves {mw} MW") for mw in (185, 200)] == [1, 0]


def test_the_command_reports_the_version_of_the_package():
    stated = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["version"]
    assert (ran := run("--version")).exit_code == 0 and ran.stdout == f"gridproof {stated}\n"
