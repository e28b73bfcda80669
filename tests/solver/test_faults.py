"""Small files that each stand for a kind of misreading. faults/expected.jsonl has the right answers, and why."""

import json
import re
from pathlib import Path

import pytest

import solver

FOLDER = Path(__file__).parents[1] / "faults"
ROWS = [json.loads(line) for line in (FOLDER / "expected.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_the_right_answer(row):
    file, scenario = FOLDER / row["file"], row.get("scenario")
    if "refused" in row:
        with pytest.raises(solver.UnsupportedError, match=row["refused"]):
            solver.read_grid(file)
        return
    result = solver.check(file, scenario, remedy=row.get("remedy", False))
    assert result.verdict == row["verdict"][0]
    assert solver.verify(file, result, scenario).valid
    assert bool(result.remedy) == bool(row.get("remedy"))
    text = "\n".join([result.summary, (result.remedy or {}).get("summary", ""), *result.warnings])
    assert re.search(row.get("says", ""), text)
    assert not re.search(row.get("never", "(?!)"), text)
    if "rejects" in row:
        assert not solver.verify(file, json.loads((FOLDER / row["rejects"]).read_text())).valid
