"""Check every grid of pandapower.networks and SimBench's MV and LV grids, and reproduce each regime with runpp."""

import argparse
import inspect
import logging
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import simbench
from pandapower import networks

import solver

AGREEMENT = 1e-5
VARIANTS = {
    "create_cigre_network_mv": [{"with_der": "pv_wind"}, {"with_der": "all"}],
    "mv_oberrhein": [{"scenario": "generation"}, {"include_substations": True}],
}


def grids() -> Iterator[tuple[str, Callable[[], Any]]]:
    for name, make in inspect.getmembers(networks, inspect.isfunction):
        needs = [
            p for p in inspect.signature(make).parameters.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD
        ]
        if make.__module__.startswith("pandapower.networks") and not needs and not name.startswith("_"):
            yield name, make
            for options in VARIANTS.get(name, []):
                yield f"{name}({', '.join(f'{k}={v}' for k, v in options.items())})", partial(make, **options)
    for code in simbench.collect_all_simbench_codes():
        if re.fullmatch(r"1-(MV|LV)-\w+--\d-sw", code):
            yield code, partial(simbench_net, code)


def simbench_net(code: str) -> Any:
    net = simbench.get_simbench_net(code)
    del net["profiles"]  # a year of time series, which would only make the JSON large
    return net


def runpp_difference(net: Any, result: solver.Result) -> float:
    """The largest difference in a complex bus voltage, per unit, or in a loading, as a share of the rating."""
    solver.write_regime(net, result)
    ours = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    try:
        pp.runpp(net, max_iteration=50, numba=False)
    except pp.LoadflowNotConverged:
        pp.runpp(
            net, init_vm_pu=np.abs(ours).fillna(1), init_va_degree=np.degrees(np.angle(ours.fillna(1))), numba=False
        )
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    if (ours.isna() != theirs.isna()).any():
        return np.inf
    differences = [np.abs(ours - theirs).max()]
    for record in (result.regime or result.remedy["regime"])["branches"]:
        table, index = record["id"].split(":")
        if table in ("line", "trafo") and record["loading_percent"] is not None:
            differences.append(abs(net[f"res_{table}"].loading_percent[int(index)] - record["loading_percent"]) / 100)
    return float(np.nanmax(differences))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression that the name must match")
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    tally: Counter[str] = Counter()
    print("| Grid | Buses | Verdict | ms | Difference from runpp, or the cause |\n|---|---|---|---|---|")
    for name, make in grids():
        if not re.search(only, name) or not isinstance(net := make(), pp.pandapowerNet):
            continue
        try:
            result = solver.check(pp.to_json(net).encode())
        except solver.InputError as error:
            verdict, took, note = "refused", "", str(error)
        else:
            verdict, took, note = result.verdict, f"{result.stats['solve_ms']:.0f}", result.summary
            if verdict == "feasible":
                difference = runpp_difference(net, result)
                note = f"{difference:.0e}"
                tally["reproduced"] += difference <= AGREEMENT
        tally[verdict] += 1
        print(f"| {name} | {len(net.bus)} | {verdict} | {took} | {note} |", flush=True)
    print(dict(tally))


if __name__ == "__main__":
    main()
