"""After `mutmut run`: count the mutants, and fail if one survives that tests/survivors.toml does not explain."""

import ast
import json
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
FAILED_TESTS = (1, 3)  # pytest's exit codes


def changed_line(functions, mutant):
    """As the mutant has it."""
    original = mutant.rpartition("_")[0] + "_orig"
    before, after = (
        [ast.unparse(each.args), *ast.unparse(each.body).splitlines()]
        for each in map(functions.get, (original, mutant))
    )
    return next((new for old, new in zip(before, after, strict=False) if old != new), after[-1]).strip()


def main():
    reasons = tomllib.loads((ROOT / "tests" / "survivors.toml").read_text())["survivors"]
    count, survivors, unexplained = 0, 0, []
    for record in sorted((ROOT / "mutants").rglob("*.py.meta")):
        codes = json.loads(record.read_text())["exit_code_by_key"]
        functions = {
            each.name: each
            for each in ast.walk(ast.parse(record.with_suffix("").read_text()))
            if isinstance(each, ast.FunctionDef)
        }
        count += len(codes)
        for name in (name for name, code in codes.items() if code not in FAILED_TESTS):
            survivors, line = survivors + 1, changed_line(functions, name.rpartition(".")[2])
            if not any(
                re.search(each.get("in", ""), name) and any(text in line for text in each["has"]) for each in reasons
            ):
                unexplained.append(f"{name}: {line}")
    print(
        *unexplained,
        f"{count - survivors} of {count} mutants killed; {len(unexplained)} survivors unexplained",
        sep="\n",
    )
    return bool(unexplained or not count)


if __name__ == "__main__":
    sys.exit(main())
