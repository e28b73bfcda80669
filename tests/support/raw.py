"""A small grid as PSS/E would write it in each version, and a writer for any MATPOWER case."""

import numpy as np

ORDER = (
    "bus", "load", "fixed", "droop", "gen", "sets", "line", "switch", "trafo", "area", "dc", "vsc", "table", "mtdc",
    "section", "zone", "transfer", "owner", "facts", "switched", "gne", "induction", "substation",
)  # fmt: skip
SINCE = {"fixed": 31, "droop": 36, "sets": 36, "switch": 34, "gne": 32, "induction": 33, "substation": 34}


def raw(version=33, header="0, 0", **records):
    order = [name for name in ORDER if SINCE.get(name, 29) <= version]
    if version <= 30:
        order.insert(order.index("table"), order.pop(order.index("switched")))
    lines = [f"0, 100.0, {version}, {header}, 50.0 / made by hand", "It's a title, with 0 / odd things", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"] if version >= 34 else []
    for name in order:
        lines += ["@! a comment"] * (version >= 34) + records.get(name, []) + ["0"]
    return "\n".join([*lines, "Q", ""]).encode()


def rates(version, normal=0, short=0):
    return f"{normal}, {short}" + ", 0" * (10 if version >= 34 else 1)


def bus(version, number, kv, kind=1, shunt=0, vm=1, va=0):
    middle = f"0, {shunt}, 1, 1, {vm}, {va}, 1" if version <= 30 else f"1, 1, 1, {vm}, {va}"
    return f"{number}, 'Mühle/{number}, O', {kv}, {kind}, {middle}"


def gen(version, number, p=0, q=(-300, 300), limits=(0, 500), own="1", wind=""):
    node, base_load = (", 0", ", 0") if version >= 35 else ("", "")
    tail = f"{base_load}, 1, 1, 0, 1, 0, 1, 0, 1, {wind}" if wind else ""
    head = f"{number}, '{own} ', {p}, 0, {q[1]}, {q[0]}, 1.02, 0{node}"
    return f"{head}, 100, 0, 1, 0, 0, 1, 1, 100, {limits[1]}, {limits[0]}{tail}"


def line(version, i, j, r=0.01, x=0.1, b=0.02, rate=0, short=0, circuit=1, on=1):
    name = "'a line', " if version >= 34 else ""
    return f"{i}, {j}, '{circuit}', {r}, {x}, {b}, {name}{rates(version, rate, short)}, 0, 0, 0, 0, {on}"


def winding(version, ratio=1.0, kv=0, degree=0, rate=0, code=0, span=(0.9, 1.1), table=0):
    node = ", 0" if version >= 35 else ""
    head = f"{ratio}, {kv}, {degree}, {rates(version, rate)}, {code}, {2 if code == 1 else 0}{node}"
    return f"{head}, {span[1]}, {span[0]}, 1.1, 0.9, 21, {table}, 0, 0"


def switched(version, number, present, blocks):
    middle = {29: "1, 1.1, 0.9, 0", 30: "1, 1.1, 0.9, 0, 100", 32: "1, 0, 1, 1.1, 0.9, 0, 100"}
    middle |= {35: "'1', 1, 0, 1, 1.1, 0.9, 0, 0, 100"}
    steps = ", ".join(f"{'1, ' * (version >= 35)}{count}, {size}" for count, size in blocks)
    return f"{number}, {middle[max(each for each in middle if each <= version)]}, '  ', {present}, {steps}"


def town(version=33, **changed):
    """With three windings, a regulating tap on a correction table, both kinds of shunt, and a ZIP load."""
    v, factors = version, "1.2, 0, 1.1, 0.8, 0, 0, 0, 0" if version >= 34 else "1.2, 1.1, 0.8"
    records = {
        "bus": [bus(v, 1, 220, 3), bus(v, 2, 220, shunt=10), bus(v, 3, 110), bus(v, 4, 110), bus(v, 5, 20)],
        "load": ["3, '1', 1, 1, 1, 40, 10", "4, '1', 1, 1, 1, 20, 5, 6, 2, 4, -3", "5,,,,, 8, 2"],
        "fixed": ["2, '1', 1, 0, 10"],
        "gen": [gen(v, 1, 80)],
        "line": [line(v, 1, -2, rate=100, short=130), line(v, 3, 4), line(v, 1, 2, circuit=2, on=0)],
        "trafo": [
            "2, 3, 0, '1', 1, 1, 1, 0.001, -0.004, 2, 'T1', 1", "0, 0.08, 100",
            winding(v, 1.02, code=1, table=7), "1, 0",
            "2, 4, 5, '1', 1, 1, 1, 0, 0, 2, 'T2', 1", "0.002, 0.1, 100, 0.002, 0.12, 100, 0.002, 0.2, 100, 1, 0",
            winding(v), winding(v, 0.99), winding(v, 1.01),
        ],
        "table": [f"7, 0.9, {factors}"],
        "switched": [switched(v, 4, 5, [(1, -10), (3, 5)])],
    }  # fmt: skip
    return raw(version, **(records | changed))


def of_matpower(case, copies=1):
    """Further copies stand beside the first, as islands."""
    records, shift = (
        {name: [] for name in ("bus", "load", "fixed", "gen", "line", "trafo")},
        int(case["bus"][:, 0].max()),
    )
    for copy in np.arange(copies) * shift:
        for number, kind, p, q, g, b, _, vm, va, kv, _, high, low in case["bus"][:, :13].tolist():
            at = int(number + copy)
            records["bus"].append(f"{bus(33, at, kv, int(kind), vm=vm, va=va)}, {high}, {low}")
            records["load"] += [f"{at}, '1', 1, 1, 1, {p}, {q}, 0, 0, 0, 0, 1, 1"] * bool(p or q)
            records["fixed"] += [f"{at}, '1', 1, {g}, {b}"] * bool(g or b)
        for k, row in enumerate(case["gen"][case["gen"][:, 7] > 0].tolist()):
            records["gen"].append(gen(33, int(row[0] + copy), row[1], (row[4], row[3]), (row[9], row[8]), k))
        for k, (i, j, r, x, b, rate, _, _, ratio, degree, on) in enumerate(case["branch"][:, :11].tolist()):
            i, j = int(i + copy), int(j + copy)
            if ratio == degree == 0:
                records["line"].append(line(33, i, j, r, x, b, rate, circuit=k, on=int(on)))
            else:
                first = f"{i}, {j}, 0, '{k}', 1, 1, 1, 0, {b}, 2, '', {int(on)}"
                records["trafo"] += [first, f"{r}, {x}, 100", winding(33, ratio or 1, 0, degree, rate), "1, 0"]
    return raw(**records)
