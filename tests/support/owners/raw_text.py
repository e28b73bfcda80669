"""Write tables of PSS/E records as RAW of any version, or as RAWX. The layouts are not taken from the reader."""

import json
import re

_OWNERS = "o1=1 f1=1 o2 f2 o3 f3 o4 f4"


def _rates(prefix="rate"):
    return " ".join(f"{prefix}{k}{'@34' * (k > 3)}" for k in range(1, 13))


def _winding(k):
    control = "cod{0} cont{0} node{0}@35 rma{0}=1.1 rmi{0}=0.9 vma{0}=1.1 vmi{0}=0.9 ntp{0}=33 tab{0} cr{0} cx{0}"
    return f"windv{k} nomv{k} ang{k} {_rates(f'wdg{k}rate')} {control.format(k)} cnxa{k}@32"


_CLASSIC = """ip{0} nb{0} anmx{0} anmn{0} rc{0} xc{0} ebas{0} tr{0} tap{0} tmx{0}=1.5 tmn{0}=0.51 stp{0}=0.00625 ic{0}
    nd{0}@35 if{0} it{0} id{0}='1' xcap{0}@24"""
_VSC = """ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0} smax{0} imax{0} pwf{0}=1
    maxq{0} minq{0} vsreg{0} nreg{0}@35 rmpct{0}=100"""
# By table, a text for each line of a record. `name=default@first-last` gives the versions that have a field.
_LAYOUTS = {
    "caseid": ["ic sbase rev xfrrat@31 nxfrat@31 basfrq=50@31"],
    "bus": [
        """ibus name@24 baskv@24 ide pl@23-23 ql@23-23 gl@23-30 bl@23-30 area=1 zone=1@24 owner=1@31 vm va
        name@23-23 baskv@23-23 zone=1@23-23 owner=1@24-30 nvhi=1.1@33 nvlo=0.9@33 evhi=1.1@33 evlo=0.9@33"""
    ],
    "load": [
        """ibus loadid stat area=1 zone=1 pl ql ip iq yp yq owner=1 scale=1@31 intrpt@33 dgenp@34 dgenq@34 dgenm@34
        loadtype=''@35"""
    ],
    "fixshunt": ["ibus shntid stat gl bl"],
    "generator": [
        f"""ibus machid pg qg qt qb vs ireg nreg@35 mbase=100 zr zx=1 rt xt gtap=1 stat rmpct=100 pt pb baslod@35
        {_OWNERS} wmod@31 wpf=1@31"""
    ],
    "swdratings": [f"rsetnam {_rates()}"],
    "acline": [
        f"""ibus jbus ckt rpu xpu bpu name=''@34 {_rates()} ratio@23-26 angle@23-26 gi bi gj bj stat met=1@31 len
        {_OWNERS}"""
    ],
    "sysswd": [
        f"""ibus jbus ckt xpu {" ".join(f"rate{k}@34-35" for k in range(1, 13))} rsetnam=''@36 stat nstat=1 met=1
        stype=2 name"""
    ],
    "transformer": [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet=2 name stat {_OWNERS} vecgrp=''@33 zcod@34",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar=1 anstar",
        *map(_winding, "123"),
    ],
    "adjustment": ["ibus jbus ckt icont rma rmi vma vmi step table cntrl"],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp delti met='I' dcvmin cccitmx=20@24 cccacc=1@24",
        *map(_CLASSIC.format, "ri"),
    ],
    "vscdc": [f"name mdc rdc {_OWNERS}", *map(_VSC.format, "12")],
    "facts": [
        """name ibus jbus mode pdes qdes vset shmx trmx vtmn=0.9 vtmx=1.1 vsmx=1 imx linx=0.05 rmpct=100@30 owner=1
        set1 set2 vsref"""
    ],
    "swshunt": [
        "ibus shntid@35 modsw adjm@32 stat@32 vswhi=1.05 vswlo=0.95 swreg nreg@35 rmpct=100@30 rmidnt=''@29 binit "
        + " ".join(f"s{k}=1@35 n{k} b{k}" for k in range(1, 9))
    ],
    "sub": ["isub name lati long srg"],
    "subnode": ["inode name ibus stat"],
    "subswd": ["inode jnode swdid name type=2 stat nstat=1 xpu=0.0001"],
    "subterm": ["ibus inode type jbus kbus eqid"],
}
_OLDEST = (
    "bus load@24 generator acline adjustment area twotermdc swshunt impcor ntermdc msline zone iatrans owner facts"
)
_SECTIONS = """bus load fixshunt@31 droop@36 generator swdratings@36 acline sysswd@34 transformer area twotermdc vscdc
    swshunt@29-30 impcor ntermdc msline zone iatrans owner facts swshunt@31 gne@32 indmach@33 sub@34"""
_FIELD = re.compile(r"(\w+)(?:=([^@\s]+))?(?:@(\d+)(?:-(\d+))?)?")


def _fields(text, version):
    """With their defaults."""
    return {
        name: json.loads(default.replace("'", '"') or "0")
        for name, default, first, last in _FIELD.findall(text)
        if int(first or 0) <= version <= int(last or 99)
    }


def sections(version):
    return list(_fields(_OLDEST if version <= 26 else _SECTIONS, version))


def _filled(table, record, version):
    """By line, the fields that are written."""
    lines = [
        {name: record.get(name, default) for name, default in _fields(text, version).items()}
        for text in _LAYOUTS[table]
    ]
    if table == "transformer" and not record["kbus"]:
        return [lines[0], dict(list(lines[1].items())[:3]), lines[2], dict(list(lines[3].items())[:2])]
    if table == "subterm":
        return [{name: value for name, value in lines[0].items() if value}]
    return lines


def written(tables, version):
    """The pairs of a table and a field to which the file gives a value."""
    found = set()
    for table, records in tables.items():
        for record in records:
            lines = _filled(table, record, version) if table in _LAYOUTS else [record]
            lines += [{"isub": 0}] * table.startswith("sub")  # RAW says so by their place
            found |= {(table, name) for line in lines for name in ("", *(line.keys() & record.keys()))}
    return found


def _joined(values):
    return ", ".join(f"'{each}'" if isinstance(each, str) else f"{each:.12g}" for each in values)


def _records(table, records, version):
    if table == "impcor":
        fields = ("tap", "refact", "imfact")[: 3 if version >= 34 else 2]
        points = [point.get(field, 0) for point in records for field in fields]
        return [_joined([records[0]["itable"], *points, *[0] * len(fields)])] if records else []
    return [_joined(line.values()) for record in records for line in _filled(table, record, version)]


def as_raw(tables, version):
    lines = [*_records("caseid", tables["caseid"], version), "A random grid", ""]
    if version >= 34:
        lines += [*(f"GENERAL, THRSHZ={each['thrshz']}" for each in tables.get("general", [])), "0"]
    for section in sections(version):
        lines += _records(section, tables.get(section, []), version)
        if section == "sub" and tables.get("sub"):
            for part in ("subnode", "subswd", "subterm"):
                lines += [*_records(part, tables[part], version), "0"]
        lines.append("0")
    return "\n".join([*lines, "Q", ""]).encode()


def as_rawx(tables):
    network = {}
    for table, records in tables.items():
        defaults = _fields(" ".join(_LAYOUTS[table]), 35) if table in _LAYOUTS else dict.fromkeys(records[0], 0)
        defaults = ({"isub": 0} if table.startswith("sub") else {}) | defaults
        rows = [[record.get(name, default) for name, default in defaults.items()] for record in records]
        network[table] = {"fields": list(defaults), "data": rows[0] if table in ("caseid", "general") else rows}
    return json.dumps({"network": network}, indent=1).encode()


def in_version(tables, version):
    """The tables as an older version has them: shunts and loads on their buses, and transformers as branches."""
    tables = {table: [dict(record) for record in records] for table, records in tables.items()}
    buses = {bus["ibus"]: bus for bus in tables["bus"]}
    for table, fields, last in (("fixshunt", ("gl", "bl"), 30), ("load", ("pl", "ql"), 23)):
        for record in tables.pop(table) if version <= last else ():
            buses[record["ibus"]] |= {field: record[field] for field in fields} if record["stat"] else {}
    for unit in tables.pop("transformer") if version <= 26 else ():
        place = {name: unit[name] for name in ("ibus", "jbus", "ckt")}
        renamed = {"rpu": "r1_2", "xpu": "x1_2", "ratio": "windv1", "angle": "ang1", "gi": "mag1", "bi": "mag2"}
        renamed |= {f"rate{k}": f"wdg1rate{k}" for k in (1, 2, 3)} | {"stat": "stat"}
        tables["acline"].append(place | {new: unit.get(old, 0) for new, old in renamed.items()})
        if code := unit.get("cod1"):
            control = {"rma": unit["rma1"], "rmi": unit["rmi1"], "table": unit.get("tab1", 0), "cntrl": int(code > 0)}
            control["step"] = (unit["rma1"] - unit["rmi1"]) / (unit["ntp1"] - 1)
            target = (
                {"icont": 0, "vma": 50, "vmi": -50}
                if abs(code) == 3
                else {"icont": unit["jbus"], "vma": 1.05, "vmi": 0.95}
            )
            tables.setdefault("adjustment", []).append(place | control | target)
    return tables
