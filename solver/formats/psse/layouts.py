"""The sections of a RAW file and the fields of their records, by version. The names are those of RAWX.

A record has one text for each of its lines. Fields after the last one that is used are left out.
"""

VERSIONS = range(29, 37)

# In the file's order: each with the first version that has it.
_SECTIONS = {
    "bus": 29, "load": 29, "fixshunt": 31, "droop": 36, "generator": 29, "swdratings": 36, "acline": 29, "sysswd": 34,
    "transformer": 29, "area": 29, "twotermdc": 29, "vscdc": 29, "impcor": 29, "ntermdc": 29, "msline": 29, "zone": 29,
    "iatrans": 29, "owner": 29, "facts": 29, "swshunt": 29, "gne": 32, "indmach": 33, "sub": 34,
}  # fmt: skip


def _each(fields: str, count: int) -> str:
    return " ".join(fields.format(k) for k in range(1, count + 1))


def _winding(k: int, ratings: int, node: str = "") -> str:
    rates = _each(f"wdg{k}rate{{0}}", ratings)
    return f"windv{k} nomv{k} ang{k} {rates} cod{k} cont{k} {node} rma{k} rmi{k} vma{k} vmi{k} ntp{k} tab{k}"


def _transformer(ratings: int, node: str = "") -> list[str]:
    return [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
        *(_winding(k, ratings, node) for k in (1, 2, 3)),
    ]


def _two_terminal(node: str = "") -> list[str]:
    converter = "ip{0} nb{0} anmx{0} anmn{0} rc{0} xc{0} ebas{0} tr{0} tap{0} tmx{0} tmn{0} stp{0} ic{0} {1}"
    converter += " if{0} it{0} id{0} xcap{0}"
    return ["name mdc rdc setvl vschd vcmod rcomp", *(converter.format(end, node) for end in "ri")]


_OWNERS, _RATES, _BLOCKS = _each("o{0} f{0}", 4), _each("rate{0}", 12), _each("n{0} b{0}", 8)
_MACHINE = "mbase zr zx rt xt gtap stat rmpct pt pb"
_VSC = "ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0} smax{0} imax{0} pwf{0} maxq{0} minq{0}"

# By table, then by the first version that has the layout.
_LAYOUTS: dict[str, dict[int, list[str]]] = {
    "caseid": {29: ["ic sbase rev xfrrat nxfrat"]},
    "bus": {
        29: ["ibus name baskv ide gl bl area zone vm va"],
        31: ["ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"],
    },
    "load": {29: ["ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm"]},
    "fixshunt": {31: ["ibus shntid stat gl bl"]},
    "generator": {
        29: [f"ibus machid pg qg qt qb vs ireg {_MACHINE} {_OWNERS} wmod wpf"],
        35: [f"ibus machid pg qg qt qb vs ireg nreg {_MACHINE} baslod {_OWNERS} wmod wpf"],
    },
    "swdratings": {36: [f"rsetnam {_RATES}"]},
    "acline": {
        29: ["ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 gi bi gj bj stat"],
        34: [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat"],
    },
    "sysswd": {
        34: [f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"],
        36: ["ibus jbus ckt xpu rsetnam stat nstat met stype name"],
    },
    "transformer": {29: _transformer(3), 34: _transformer(12), 35: _transformer(12, "node")},
    "twotermdc": {29: _two_terminal(), 35: _two_terminal("node")},
    "vscdc": {29: ["name mdc rdc", _VSC.format(1), _VSC.format(2)]},
    "ntermdc": {29: ["name nconv ndcbs ndcln mdc"]},
    "facts": {29: ["name ibus jbus mode pdes qdes vset shmx"]},
    "swshunt": {
        29: [f"ibus modsw vswhi vswlo swreg rmidnt binit {_BLOCKS}"],
        30: [f"ibus modsw vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS}"],
        32: [f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS}"],
        35: [f"ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit {_each('s{0} n{0} b{0}', 8)}"],
    },
    "gne": {32: ["name model", "stat"]},
    "indmach": {33: ["ibus imid stat"]},
    "sub": {34: ["isub name lati long"]},
    "subnode": {34: ["inode name ibus stat"]},
    "subswd": {34: ["inode jnode swdid name type stat"]},
    "subterm": {34: ["ibus inode type eqid jbus kbus"]},
}


def sections(version: int) -> list[str]:
    found = [name for name, since in _SECTIONS.items() if since <= version]
    if version <= 30:
        found.remove("swshunt")
        found.insert(found.index("impcor"), "swshunt")
    return found


def layout(table: str, version: int) -> list[list[str]]:
    known = [lines for since, lines in _LAYOUTS.get(table, {}).items() if since <= version]
    return [line.split() for line in known[-1]] if known else [[]]
