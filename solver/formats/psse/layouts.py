"""The sections of a RAW file and the fields of their records, by version. The names are those of RAWX.

A record has one text for each of its lines. accounts/psse.toml says what becomes of each field.
"""

VERSIONS = (23, 24, 25, 26, *range(29, 37))
LAST_WITH_RATIOS = 26  # until then a transformer is a branch with a ratio

_OLDEST_SECTIONS = (
    "bus", "load", "generator", "acline", "adjustment", "area", "twotermdc", "swshunt", "impcor", "ntermdc", "msline",
    "zone", "iatrans", "owner", "facts",
)  # fmt: skip
# In the file's order: each with the first version that has it.
_SECTIONS = {
    "bus": 29, "load": 29, "fixshunt": 31, "droop": 36, "generator": 29, "swdratings": 36, "acline": 29, "sysswd": 34,
    "transformer": 29, "area": 29, "twotermdc": 29, "vscdc": 29, "impcor": 29, "ntermdc": 29, "msline": 29, "zone": 29,
    "iatrans": 29, "owner": 29, "facts": 29, "swshunt": 29, "gne": 32, "indmach": 33, "sub": 34,
}  # fmt: skip


def _each(fields: str, count: int) -> str:
    return " ".join(fields.format(k) for k in range(1, count + 1))


def _winding(k: int, ratings: int, node: str, last: str) -> str:
    rates = _each(f"wdg{k}rate{{0}}", ratings)
    control = f"cod{k} cont{k} {node} rma{k} rmi{k} vma{k} vmi{k} ntp{k} tab{k} cr{k} cx{k} cnxa{k} {last}"
    return f"windv{k} nomv{k} ang{k} {rates} {control.format(k)}"


def _transformer(ratings: int, node: str = "", last: str = "") -> list[str]:
    return [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(_winding(k, ratings, node, last) for k in (1, 2, 3)),
    ]


def _two_terminal(node: str = "", last: str = "") -> list[str]:
    converter = "ip{0} nb{0} anmx{0} anmn{0} rc{0} xc{0} ebas{0} tr{0} tap{0} tmx{0} tmn{0} stp{0} ic{0} "
    converter += node + " if{0} it{0} id{0} xcap{0} " + last
    return ["name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc", *map(converter.format, "ri")]


def _voltage_source(last: str) -> list[str]:
    converter = "ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0} smax{0} imax{0} pwf{0} "
    return [f"name mdc rdc {_OWNERS}", *map((converter + "maxq{0} minq{0} vsreg{0} " + last).format, (1, 2))]


_OWNERS, _RATES, _BLOCKS = _each("o{0} f{0}", 4), _each("rate{0}", 12), _each("n{0} b{0}", 8)
_MACHINE = "mbase zr zx rt xt gtap stat rmpct pt pb"
_FACTS = "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx"

# By table, then by the first version that has the layout.
_LAYOUTS: dict[str, dict[int, list[str]]] = {
    "caseid": {23: ["ic sbase rev xfrrat nxfrat basfrq"]},
    "bus": {
        23: ["ibus ide pl ql gl bl area vm va name baskv zone"],
        24: ["ibus name baskv ide gl bl area zone vm va owner"],
        31: ["ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"],
    },
    "load": {24: ["ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm loadtype name"]},
    "fixshunt": {31: ["ibus shntid stat gl bl name"]},
    "generator": {
        23: [f"ibus machid pg qg qt qb vs ireg {_MACHINE} {_OWNERS} wmod wpf nreg"],
        35: [f"ibus machid pg qg qt qb vs ireg nreg {_MACHINE} baslod {_OWNERS} wmod wpf droopname name"],
    },
    "swdratings": {36: [f"rsetnam {_RATES}"]},
    "acline": {
        23: [f"ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 ratio angle gi bi gj bj stat len {_OWNERS}"],
        29: [f"ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 gi bi gj bj stat len {_OWNERS}"],
        31: [f"ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 gi bi gj bj stat met len {_OWNERS}"],
        34: [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat met len {_OWNERS}"],
    },
    "sysswd": {
        34: [f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"],
        36: ["ibus jbus ckt xpu rsetnam stat nstat met stype name"],
    },
    "transformer": {29: _transformer(3), 34: _transformer(12, last="node{0}"), 35: _transformer(12, "node{0}")},
    "adjustment": {23: ["ibus jbus ckt icont rma rmi vma vmi step table cntrl cr cx"]},
    "twotermdc": {23: _two_terminal(last="nd{0}"), 35: _two_terminal("nd{0}")},
    "vscdc": {29: _voltage_source("rmpct{0} nreg{0}"), 35: _voltage_source("nreg{0} rmpct{0}")},
    "ntermdc": {23: ["name nconv ndcbs ndcln mdc"]},
    "facts": {
        23: [f"{_FACTS} owner set1 set2 vsref"],
        30: [f"{_FACTS} rmpct owner set1 set2 vsref fcreg mname nreg"],
        35: [f"{_FACTS} rmpct owner set1 set2 vsref fcreg nreg mname"],
    },
    "swshunt": {
        23: [f"ibus modsw vswhi vswlo swreg binit {_BLOCKS}"],
        29: [f"ibus modsw vswhi vswlo swreg rmidnt binit {_BLOCKS}"],
        30: [f"ibus modsw vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS}"],
        32: [f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS} nreg"],
        35: [f"ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit {_each('s{0} n{0} b{0}', 8)}"],
    },
    "gne": {32: ["name model", "stat"]},
    "indmach": {33: ["ibus imid stat"]},
    "sub": {34: ["isub name lati long srg"]},
    "subnode": {34: ["inode name ibus stat vm va"]},
    "subswd": {
        34: ["inode jnode swdid name type stat nstat xpu rate1 rate2 rate3"],
        36: ["inode jnode swdid name type stat nstat xpu rsetnam rate2 rate3"],
    },
    "subterm": {34: ["ibus inode type eqid jbus kbus"]},
}


def sections(version: int) -> list[str]:
    if version <= LAST_WITH_RATIOS:
        return [name for name in _OLDEST_SECTIONS if name != "load" or version > VERSIONS[0]]
    found = [name for name, since in _SECTIONS.items() if since <= version]
    if version <= 30:
        found.remove("swshunt")
        found.insert(found.index("impcor"), "swshunt")
    return found


def layout(table: str, version: int) -> list[list[str]]:
    known = [lines for since, lines in _LAYOUTS.get(table, {}).items() if since <= version]
    return [line.split() for line in known[-1]] if known else [[]]
