"""Small files that each stand for a kind of misreading. Each folder's expected.jsonl has the right answers, and why."""

import json
import re
from pathlib import Path

import pytest

import solver
from solver.hosting import read_scenario

FAULTS = Path(__file__).parents[1] / "faults"
ROWS = [
    pytest.param(listing.parent, row := json.loads(line), id=row.get("table", row["file"]))
    for listing in sorted(FAULTS.rglob("expected.jsonl"))
    for line in listing.read_text().splitlines()
]


@pytest.mark.parametrize(("folder", "row"), ROWS)
def test_the_right_answer(folder, row):
    file, scenario = folder / row["file"], row.get("scenario")
    if "refused" in row:
        with pytest.raises(solver.InputError, match=row["refused"]):
            grid = solver.read_grid(file)
            read_scenario(grid, (folder / row["table"]).read_bytes())
        return
    result = solver.check(file, scenario, remedy=row.get("remedy", False), time_limit_s=row.get("time_limit_s", 60))
    assert result.verdict in row["verdict"]
    assert result.verdict == "undecided" or solver.verify(file, result, scenario).valid
    assert bool(result.remedy) == bool(row.get("remedy"))
    text = "\n".join([result.summary, (result.remedy or {}).get("summary", ""), *result.warnings])
    assert re.search(row.get("says", ""), text)
    assert not re.search(row.get("never", "(?!)"), text)
    if "rejects" in row:
        assert not solver.verify(file, json.loads((folder / row["rejects"]).read_text())).valid
