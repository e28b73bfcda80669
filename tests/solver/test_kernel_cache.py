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
from solver.network.topology import components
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


def edit(installation, file, old, new):
    source = installation / "solver" / file
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))


@pytest.mark.slow
def test_only_a_change_to_a_kernel_makes_it_stale(installation):
    assert probe(installation)[0] == "False"
    edit(installation, "network/topology.py", "KEPT_TOPOLOGIES = 8", "# more room\nKEPT_TOPOLOGIES = 9")
    assert probe(installation)[0] == "True"
    edit(installation, "network/topology.py", "root = np.arange(size)", "root = np.arange(0, size)")
    assert probe(installation)[0] == "False"


FINGERPRINTS = """
from solver.kernels import fingerprint
from solver.linalg.block_ldl import factor
from solver.proof.refit import _refit
from solver.regime.equations import _limit_values
print(*(fingerprint(each.py_func) for each in (_limit_values, _refit, factor)))
"""


@pytest.mark.slow
def test_a_kernel_depends_on_the_constants_tuples_and_code_that_it_takes_from_elsewhere(installation):
    def fingerprints():
        return subprocess.check_output([sys.executable, "-c", FINGERPRINTS], cwd=installation, env={}).split()

    first = fingerprints()
    edit(installation, "explain/sentence.py", "The grid", "The network")
    assert fingerprints() == first
    edit(installation, "limits/branch.py", "SOFTNESS = 0.2", "SOFTNESS = 0.3")
    edit(
        installation, "network/controls.py", "    lower: Reals\n    upper: Reals", "    upper: Reals\n    lower: Reals"
    )
    edit(installation, "linalg/simd.py", "align=8", "align=4")
    assert not set(fingerprints()) & set(first)


@pytest.mark.slow
def test_with_nowhere_to_write_kernels_are_compiled_in_memory(installation):
    (file := installation / "file").touch()  # not even root can make a folder below it
    nowhere = {"NUMBA_CACHE_DIR": str(file), "HOME": str(file)}
    assert Path(probe(installation, **nowhere)[1]).parent == installation
    assert probe(installation, f"import tempfile; tempfile.tempdir = {str(file)!r}", **nowhere) == ["False", "None"]
