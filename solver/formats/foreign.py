"""Formats that gridproof recognises and does not read, each with the way to convert it."""

import re

from solver.errors import UnsupportedError

_SAVE = "then save it with pandapower.to_json"
_BY_START = (
    (rb"\x80[\x02-\x05]|\(dp\d+\n|c(?:copy_reg|pandapower)[\w.]*\n", "a Python pickle, which can run code when opened",
     f"If you trust it, load it with pandapower.from_pickle, {_SAVE}"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", f"Load it with pandapower.from_excel, {_SAVE}"),
    (rb"SQLite format 3", "an SQLite database", f"Load it with pandapower.from_sqlite, {_SAVE}"),
    (rb"MATLAB 7\.3|\x89HDF", "a MATLAB 7.3 (HDF5) file", "Save it again with save('case.mat', 'mpc', '-v7')"),
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b", "packed twice, or in an unusual way", "Unpack it"),
    (rb"gAAAAA", "encrypted pandapower JSON", "Save it with pandapower.to_json, without an encryption_key"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull"),
)  # fmt: skip
_BY_TEXT = (
    (rb"BUS DATA FOLLOWS", "an IEEE Common Data Format file", "Convert it with MATPOWER's cdf2mpc"),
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


def _refuse(name: str, advice: str) -> None:
    raise UnsupportedError(f"This is {name}; gridproof does not read it. {advice}.")
