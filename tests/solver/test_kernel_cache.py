"""Installations whose cache of kernels cannot be written, or is stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import solver

PROBE = """
import numpy as np
from solver.grid.topology import components
from solver.kernels import cache_folder
assert components(3, np.array([[0, 1]]), np.array([True]))[1] == 2
print(bool(components.stats.cache_hits), cache_folder())
"""


@pytest.fixture
def installation(tmp_path):
    shutil.copytree(Path(solver.__file__).parent, tmp_path / "solver", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def probe(folder, prelude="", **variables):
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "TMPDIR": str(folder)} | variables
    command = [sys.executable, "-c", prelude + PROBE]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout.split()


def test_a_change_to_any_source_makes_the_kernels_stale(installation):
    assert [probe(installation)[0] for _ in range(2)] == ["False", "True"]
    with (installation / "solver" / "linalg" / "simd.py").open("a") as source:
        source.write("# another release\n")
    assert probe(installation)[0] == "False"


def test_with_nowhere_to_write_kernels_are_compiled_in_memory(installation):
    (file := installation / "file").touch()  # not even root can make a folder below it
    nowhere = {"NUMBA_CACHE_DIR": str(file), "HOME": str(file)}
    assert Path(probe(installation, **nowhere)[1]).parent == installation
    assert probe(installation, f"import tempfile; tempfile.tempdir = {str(file)!r}", **nowhere) == ["False", "None"]
