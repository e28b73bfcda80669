"""Formats that gridproof recognises and does not read, each with the way to convert it."""

import re

from solver.errors import UnsupportedError

_SAVE = "then save it with pandapower.to_json"
_AS_RAW = "save the case as a RAW file, of version 33 or later"
_AS_BALANCED = "gridproof's model is balanced; convert the feeder to pandapower JSON"
_FROM_POWERFACTORY = "In PowerFactory, export the study case as CGMES or as a PSS/E RAW file"
_FROM_PYPSA = "From PyPSA, write the network as a PYPOWER or pandapower case"
_OPENDSS = "an OpenDSS circuit (.dss)"
_BY_START = (
    (rb"\x80[\x02-\x05]|\(dp\d+\n|c(?:copy_reg|pandapower)[\w.]*\n", "a Python pickle, which can run code when opened",
     f"If you trust it, load it with pandapower.from_pickle, {_SAVE}"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", f"Load it with pandapower.from_excel, {_SAVE}"),
    (rb"SQLite format 3", "an SQLite database", f"Load it with pandapower.from_sqlite, {_SAVE}"),
    (rb"MATLAB 7\.3", "a MATLAB 7.3 (HDF5) file", "Save it again with save('case.mat', 'mpc', '-v7')"),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or netCDF file",
     f"{_FROM_PYPSA}; in MATLAB 7.3 or Octave, save it again with save('case.mat', 'mpc', '-v7')"),
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b|Rar!", "packed twice, or in an unusual way", "Unpack it"),
    (rb"gAAAAA", "encrypted pandapower JSON", "Save it with pandapower.to_json, without an encryption_key"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull"),
    (rb"FuP_pHyS", "a PSS/E saved case (.sav), or another of its binary files", f"In PSS/E, {_AS_RAW}"),
    (rb"\x98\x3a\0{6}", "a PowerWorld binary case (.pwb)", f"In Simulator, {_AS_RAW}"),
    (rb"\0\x01\0\0Standard (?:Jet|ACE)", "an Access database, as of PSS SINCAL, NEPLAN or CYME",
     "Export the grid as CGMES or as a PSS/E RAW file"),
)  # fmt: skip
_BY_TEXT = (
    (rb"BUS DATA FOLLOWS", "an IEEE Common Data Format file", "Convert it with MATPOWER's cdf2mpc"),
    (rb"(?i)^solution parameters[ \t]*+$|^bus data\s*+\[\s*+\d", "a PSLF case (.epc)", f"In PSLF, {_AS_RAW}"),
    (rb"^\$\$(?:General|Elm\w++);|^\*\s*+DIgSILENT|<DGS\b", "a PowerFactory export (.dgs)", _FROM_POWERFACTORY),
    (rb"(?i)^(?:DATA\s*+\(\s*+\w++\s*+,\s*+\[|Bus\s*+\(\s*+(?:Number|BusNum)\b|SCRIPT\s*+\w*+\s*+\{|PWCaseInformation)",
     "a PowerWorld auxiliary file (.aux)", f"In Simulator, {_AS_RAW}"),
    (rb"""(?i)^[ \t]*+(?:new +(?:object *= *)?"?(?:circuit|line|linecode|load|transformer)\.|redirect +\S)""",
     _OPENDSS, _AS_BALANCED),
    (rb"^(?:TITU|DBAR|DOPC IMPR)[ \t]*+$", "an ANAREDE case (.pwf)",
     "Read it with PWF.jl, and write it with PowerModels.export_matpower"),
    (rb"^[ \t]*+(?:module +powerflow|object +(?:node|overhead_line|triplex_node))\b", "a GridLAB-D model (.glm)",
     _AS_BALANCED),
    (rb"(?i)^\[GENERAL\]\s++DATE=|^CYME_?VERSION", "a CYME export", "Export the grid as a PSS/E RAW file"),
    (rb"^[ \t]*+Bus\.con\s*+=", "a PSAT case", "Convert it with PSAT's psat2matpower"),
    (rb"^[ \t]*+\d++[ ,]++'(?:GEN(?:ROU|SAL|CLS|ROE)|USRMDL)'", "PSS/E dynamics data (.dyr), which holds no grid",
     "Send the RAW file"),
    (rb"\A\s*+<", "XML or HTML", "Send one of the formats in docs/formats.md; from a web page, download the raw file"),
)  # fmt: skip


def refuse_foreign_binary(content: bytes) -> None:
    if content.startswith(b"PK\x03\x04") and b"xl/workbook" in content[-65536:]:
        _refuse("an Excel workbook", f"Load it with pandapower.from_excel, {_SAVE}")
    for pattern, name, advice in _BY_START:
        if re.match(pattern, content):
            _refuse(name, advice)


def refuse_foreign_text(text: bytes) -> None:
    """A case file's comments may quote the file it came from, so comments are not looked at."""
    head = re.sub(rb"%[^\n]*+", b"", text[:8192])
    if re.match(rb"\s*+function\b", head):
        return
    for pattern, name, advice in _BY_TEXT:
        if re.search(pattern, head, re.MULTILINE):
            _refuse(name, advice)


def refuse_foreign_json(document: object) -> None:
    keys = document.keys() if isinstance(document, dict) else set()
    if {"bus", "branch", "baseMVA"} <= keys:
        advice = "Write it as a MATPOWER file, as with PowerModels.export_matpower"
        _refuse("a PowerModels or MATPOWER case as JSON", advice)
    if {"type", "is_batch", "data"} <= keys or {"node", "line", "source"} <= keys:
        _refuse("power-grid-model data", "Convert it to pandapower JSON, or send the file that it was made from")
    if {"data_format_version", "data"} <= keys:
        _refuse("a PowerSystems.jl system", "Send the MATPOWER or RAW file that it was made from")


def refuse_foreign_archive(names: list[str]) -> None:
    own = {name.rpartition("/")[2].lower() for name in names}
    if {"buses.csv", "network.csv"} <= own:
        _refuse("a PyPSA network", _FROM_PYPSA)
    if "config.json" in own and any(name.startswith("model_data/") or name.endswith("bus.csv") for name in names):
        _refuse("a GridCal or VeraGrid project", "Export it as a PSS/E RAW file or as CGMES")
    if any(name.endswith(".dss") for name in own):
        _refuse(_OPENDSS, _AS_BALANCED)


def refuse_unknown_binary() -> None:
    raise UnsupportedError(
        "this binary file is in none of the formats in docs/formats.md. If it is a project of PowerFactory (.pfd), "
        "PowerWorld (.pwb), PSLF or PSS/E (.sav) or NEPLAN, export the case there as CGMES or as a PSS/E RAW file"
    )


def _refuse(name: str, advice: str) -> None:
    raise UnsupportedError(f"This is {name}; gridproof does not read it. {advice}.")
