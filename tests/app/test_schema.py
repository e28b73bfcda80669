"""Schemathesis against the running service."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import STORM, Server

CONFIGURATION = """
[parameters]
"path.name" = "valley"
"path.state" = 1
"query.time_limit_s" = 1
"query.stream" = false

# These bodies repeat a scenario, whose every field the coverage phase tries on other routes. They are still fuzzed.
[[operations]]
include-path-regex = "/(verify|margin|diagram|forecast)$"
phases.coverage.enabled = false
"""


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    # With no host listed, no made-up webhook is ever called. Studies come in a burst, which a full queue would refuse.
    with Server(tmp_path, webhook_hosts=None, queue_limit=1000) as server:
        server.ready().store("valley")
        server.post_state("valley", 0, STORM)
        server.headers["Accept"] = "application/json"
        ran = subprocess.run(
            [
                shutil.which("schemathesis", path=Path(sys.executable).parent),
                "run",
                str(server.base_url.join("/openapi.json")),
                "--checks",
                "not_a_server_error,response_schema_conformance,content_type_conformance,status_code_conformance",
                "--phases",
                "examples,coverage,fuzzing",
                "--max-examples",
                "6",
                "--seed",
                "1",
                "--no-color",
                "--header",
                "Accept: application/json",
                "--exclude-operation-id",
                "delete_a_grid",
                "--request-timeout",
                "60",
                "--suppress-health-check",
                "all",
                "--generation-database",
                "none",
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert ran.returncode == 0, ran.stdout[-6000:]
    assert '"level": "ERROR"' not in server.log.read_text()
    assert "a job was lost" not in server.log.read_text()
