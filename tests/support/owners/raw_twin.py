"""A PSS/E case in the records that pypowsybl reads as PSS/E does.

It imports neither correction tables, system switching devices, wind modes nor distributed generation; it has the sign
of YQ the other way; and its DC lines and FACTS devices are rough. So those are worked out here.
"""

import numpy as np

from tests.support.owners.raw_grid import KV

FIRING = {"r": np.radians(15), "i": np.radians(18)}
_LEFT_OUT = ("general", "impcor", "sysswd", "swdratings", "twotermdc", "vscdc", "facts", "swshunt")


def twin_of(case, emergency=False):
    """A machine that stands for a converter has the id `C`."""
    tables = {
        name: [dict(record) for record in records]
        for name, records in case.items()
        if name not in _LEFT_OUT and not name.startswith("sub")
    }
    for load in [*tables["load"]]:
        load["yq"] = -load.get("yq", 0)
        if load.pop("dgenm", 0):
            tables["load"].append({**load, "loadid": "DG", "pl": -load["dgenp"], "ql": -load["dgenq"]})
    for machine in tables["generator"]:
        _apply_wind_mode(machine)
    for unit in tables["transformer"]:
        _correct(unit, case["impcor"])
        if unit["stat"] == 4:  # the magnetising admittance is at the first bus, and pypowsybl would keep it
            unit |= {"cm": 1, "mag1": 0, "mag2": 0}
    _add_switches(tables, case)
    for shunt in case["swshunt"]:
        tables["fixshunt"].append({**shunt, "shntid": "SW", "gl": 0, "bl": shunt["binit"]})
    for link in case["twotermdc"]:
        for end, (p, q, _) in classic_converters(link).items():
            tables["load"].append({"ibus": link[f"ip{end}"], "loadid": "DC", "stat": 1, "pl": p, "ql": q})
    for source in _converters(case):
        tables["generator"].append({"machid": "C", "stat": 1, "pt": source["pg"], "pb": source["pg"], "qg": 0} | source)
        next(bus for bus in tables["bus"] if bus["ibus"] == source["ibus"])["ide"] = 2
    for branch in tables["acline"] + tables["transformer"] if emergency else ():
        for prefix in ("rate", "wdg1rate", "wdg2rate", "wdg3rate"):
            normal, second, third = (branch.get(f"{prefix}{k}", 0) for k in (1, 2, 3))
            branch[f"{prefix}1"] = normal and (second or third or normal)
    return tables


def q_per_p(factor):
    return np.sqrt(1 - factor**2) / factor


def _apply_wind_mode(machine):
    if mode := machine.pop("wmod", 0):
        q = machine["pg"] * q_per_p(machine["wpf"])
        machine |= {"qb": -q, "qt": q} if mode == 2 else {"qb": q, "qt": q, "qg": q}


def _correct(unit, points):
    for k in (1, 2, 3):
        unit[f"cod{k}"] = 0  # the ratio and the angle are then taken as they stand
    if unit.pop("tab1", 0):
        ratio = unit["windv1"] / (KV[unit["ibus"]] if unit["cw"] == 2 else 1)
        factors = [each["refact"] + 1j * each.get("imfact", 0) for each in points]
        r, x = unit["r1_2"], unit["x1_2"]
        if unit["cz"] == 3:
            r, unit["cz"] = r / 1e6 / unit["sbase1_2"], 2
            x = np.sqrt(x**2 - r**2)
        z = (r + 1j * x) * np.interp(ratio, [each["tap"] for each in points], factors)
        unit |= {"r1_2": z.real, "x1_2": z.imag}


def _add_switches(tables, case):
    threshold = case["general"][0]["thrshz"] if case.get("general") else 0.0001
    sets = {each["rsetnam"]: each for each in case.get("swdratings", [])}
    tables["acline"] += [{**each, **sets.get(each.get("rsetnam"), {}), "rpu": 0} for each in case.get("sysswd", [])]
    for line in tables["acline"]:
        if line["rpu"] == 0 and line["xpu"] <= threshold:
            line["xpu"] = 1e-12  # for 0, pypowsybl would put 0.0001


def classic_converters(link):
    """By end: the MW and Mvar that it draws, and the kV that its valves need to fire at their usual angle."""
    scheduled, compounding, wanted = link["vschd"], link["rcomp"], link["setvl"]
    current = abs(wanted) / 1000
    for _ in range(30 * (link["mdc"] == 1)):
        current = abs(wanted) / (scheduled - compounding * current + link["rdc"] * current * (wanted > 0))
    found = {}
    for end, sign in (("r", 1), ("i", -1)):
        dc_kv = scheduled - compounding * current + link["rdc"] * current * (end == "r")
        bridges, r, x, angle = link[f"nb{end}"], link[f"rc{end}"], link[f"xc{end}"], FIRING[end]
        ideal_kv = (dc_kv / bridges + (3 * x / np.pi + sign * 2 * r) * current) / np.cos(angle)
        valve_kv = ideal_kv * np.pi / (3 * np.sqrt(2))
        overlap = np.arccos(np.cos(angle) - np.sqrt(2) * current * x / valve_kv) - angle
        lag = (overlap - np.sin(overlap) * np.cos(2 * angle + overlap)) / (
            np.sin(overlap) * np.sin(2 * angle + overlap)
        )
        p = sign * dc_kv * current + 2 * bridges * r * current**2
        found[end] = (p, abs(p) * lag, valve_kv)
    return found


def cable_powers(link):
    """By converter: the MW that it feeds into the grid."""
    feeder, holder = ("1", "2") if link["type1"] == 2 else ("2", "1")
    wanted, dc_kv, amperes = link[f"dcset{feeder}"], link[f"dcset{holder}"], 0

    def loss(k):
        return max(link[f"aloss{k}"] + link[f"bloss{k}"] * abs(amperes), link[f"minloss{k}"]) / 1000

    for _ in range(30):
        amperes = 1000 * (wanted + loss(feeder) + link["rdc"] * (amperes / 1000) ** 2) / dc_kv
    return {feeder: wanted, holder: -dc_kv * amperes / 1000 - loss(holder)}


def _converters(case):
    """A limit on the current is one on Q at the voltage that the converter holds."""
    for device in case.get("facts", []):
        most = device["shmx"] * device["vset"]
        yield {"ibus": device["ibus"], "pg": 0, "vs": device["vset"], "qb": -most, "qt": most}
    for link in case.get("vscdc", []):
        for k, p in cable_powers(link).items():
            bus, target = link[f"ibus{k}"], link[f"acset{k}"]
            if link[f"mode{k}"] == 2:
                yield {"ibus": bus, "pg": p, "vs": 1, **dict.fromkeys(("qg", "qb", "qt"), abs(p) * q_per_p(target))}
                continue
            mva = min(link[f"smax{k}"] or np.inf, np.sqrt(3) * target * KV[bus] * link[f"imax{k}"] / 1000 or np.inf)
            most = np.sqrt(max(mva**2 - p**2, 0))
            yield {
                "ibus": bus,
                "pg": p,
                "vs": target,
                "qb": max(link[f"minq{k}"], -most),
                "qt": min(link[f"maxq{k}"], most),
            }
