"""Other formats are named with the way to convert them, and oversize files are refused before they fill the memory."""

import gzip
import tracemalloc
from pathlib import Path

import pypowsybl
import pytest
import zstandard

import solver
from solver.formats.archive import members, zipped

FAULTS = Path(__file__).parents[1] / "faults" / "operators"
XIIDM, UCTE, RAW = (
    (FAULTS / name).read_bytes() for name in ("zero_current_limit.xiidm", "ucte_no_slack.uct", "plain.raw")
)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"FuP_pHySPCD%" + bytes(50), r"PSS/E saved case \(\.sav\)"),
        (b"\x98\x3a" + bytes(6) + b"\x7c\x01" + bytes(50), "PowerWorld binary"),
        (b"\x07\x01\0\0\0\x09 anything", r"PowerFactory \(\.pfd\)"),
        (b'// made\nDATA (Bus, [BusNum, BusName])\n{\n1 "A"\n}\n', "PowerWorld auxiliary"),
        (b"$$General;ID(a:40);Descr(a:40)\n  1;Version;5.0\n", r"PowerFactory export \(\.dgs\)"),
        (b"clear\nNew Circuit.feeder basekv=12.47\n", "OpenDSS"),
        (b"TITU\nCaso\nDBAR\n(Num)OETGb(   nome   )\n", "ANAREDE"),
        (b"module powerflow;\nobject node { name a; }\n", "GridLAB-D"),
        (b"Bus.con = [ 1 400 1 0 ];\n", "PSAT"),
        (b"1 'GENROU' 1 6.5 0.06 /\n", "dynamics data"),
        (b'{"bus": {}, "branch": {}, "baseMVA": 100}', "PowerModels"),
        (b'{"version": "1.0", "type": "input", "is_batch": false, "data": {}}', "power-grid-model"),
        (b"\x89HDF\r\n", "PyPSA"),
        (zipped([("buses.csv", b"name"), ("network.csv", b"name")]), "PyPSA"),
        (zipped([("config.json", b"{}"), ("model_data/bus.model", b"{}")]), "GridCal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named(content, name):
    with pytest.raises(solver.UnsupportedError, match=name):
        solver.read_grid(content)


@pytest.mark.parametrize("kind", ["JIIDM", "BIIDM"])
def test_iidm_reads_alike_in_json_and_in_binary(kind):
    network = pypowsybl.network.load(FAULTS / "two_selected_groups.xiidm")
    content = members(network.save_to_binary_buffer(kind).getvalue())[0][1]
    assert solver.check(content).bottlenecks[0]["value"] == 0.2


def test_one_grid_may_be_packed_with_other_files():
    grid = solver.read_grid(zipped([("README.txt", b"Our case"), ("case.raw.gz", gzip.compress(RAW))]))
    assert [each["name"] for each in grid.unread] == ["README.txt"]
    assert solver.read_grid(zstandard.compress(XIIDM)).format == "xiidm"
    with pytest.raises(solver.UnsupportedError, match="Send the grid file alone"):
        solver.read_grid(zipped([("summer.raw", RAW), ("winter.raw", RAW)]))


OVERSIZE = {
    "lines": lambda: UCTE + b"\n" * 20_000_000,
    "records and comments": lambda: UCTE + b"##C\n" + b"x\n" * 60_000,
    "bytes in one line": lambda: UCTE + b"x" * 20_000_000,
    "a tag or a text": lambda: XIIDM.replace(b'id="AB"', b'id="' + b"A" * 20_000_000 + b'"'),
    "XML tags": lambda: XIIDM.replace(b"<iidm:line ", b"<a/>" * 9_000_000 + b"<iidm:line "),
    "levels of nesting": lambda: XIIDM.replace(b"<iidm:line ", b"<a>" * 100_000 + b"<iidm:line "),
    "names that gridproof does not know": lambda: XIIDM.replace(
        b"<iidm:line ", b"".join(b"<a%d/>" % k for k in range(20_000)) + b"<iidm:line "
    ),
}


@pytest.mark.parametrize("what", OVERSIZE)
def test_oversize_input_is_refused_in_little_memory(what, monkeypatch):
    monkeypatch.setattr("solver.formats.ucte.blocks.MOST_RECORDS", 50_000)
    content = OVERSIZE[what]()
    tracemalloc.start()
    with pytest.raises(solver.TooLargeError, match=what):
        solver.read_grid(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * len(content) + 30e6
