"""How many scenarios of the two lists are decided, each from a cold start, and how near remedies are to Ipopt's."""

import functools
import json
from collections import Counter
from pathlib import Path

import solver
from benchmarks import pglib, report


def main() -> None:
    read = functools.lru_cache(1)(pglib.read)
    report.heading("Verdicts", "List", "Known to be", "Scenarios", "Feasible", "Infeasible", "Undecided")
    remedies: Counter[str] = Counter()
    for name in ("pglib", "stressed"):
        tally: dict[str, Counter[str]] = {}
        for row in map(json.loads, Path(__file__).with_name(f"{name}.jsonl").read_text().splitlines()):
            shed_mw = row.get("shed_mw")
            result = solver.check(read(row["grid"]), row["scenario"], remedy=shed_mw is not None)
            tally.setdefault(row["truth"], Counter())[result.verdict] += 1
            if shed_mw is not None:
                remedies["asked for"] += 1
                remedies["within 2 % + 0.1 MW of Ipopt's"] += bool(
                    result.remedy and result.remedy["shed_mw"] <= 1.02 * shed_mw + 0.1
                )
        for truth, counts in tally.items():
            report.row(name, truth, counts.total(), counts["feasible"], counts["infeasible"], counts["undecided"])
    print(f"\nRemedies: {dict(remedies)}")


if __name__ == "__main__":
    main()
