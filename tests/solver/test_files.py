"""Files as people save them, files of other kinds, and files that mean harm."""

import gzip
import io
import json
import pickle
import random
import subprocess
import sys
import zipfile

import pytest
import scipy.io

import solver
from solver.formats import limits
from solver.formats.matpower.matlab.script import run_script
from solver.formats.text import read_json
from tests.solver.test_pandapower import ELEMENTS
from tests.support import nets
from tests.support.servers import VALLEY

RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture(scope="module")
def rich_net():
    net = nets.feeder()
    for name in (
        "three windings",
        "tap table",
        "extended ward",
        "switch with an impedance",
        "ZIP loads",
        "motor",
        "free DC line",
        "shunt",
    ):
        ELEMENTS[name](net)
    net.bus.name = "Mühle"
    return nets.saved(net)


@pytest.mark.parametrize("how", RESAVED)
def test_a_resaved_copy_gives_the_same_result(how, rich_net):
    for text in (VALLEY.decode().replace("Millpond", "Mühle"), rich_net.decode().replace("\\\\u00fc", "ü")):
        regime = solver.check(RESAVED[how](text)).regime
        assert regime == solver.check(text.encode()).regime
        assert "Mühle" in {bus.get("name") for bus in regime["buses"]}
    assert read_json(RESAVED[how]('{\n"load_scale": 1.5\n}'), "the scenario") == {"load_scale": 1.5}


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pickle.dumps({"bus": 1}), "pickle"),
        (b"0,   100.00, 33, 0, 1, 60.00 / a header\n\n\n1,'ONE',110\n0 / END OF BUS DATA", "cut short"),
        (b'<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="x">', "XML or HTML"),
        (b"##C 2007.05.01\n##N\n##ZDE\n", "cut short"),
        (zipped("xl/workbook.xml"), "Excel.*from_excel"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b'{"version": "1.0", "data": {}}', "not a pandapower net"),
        (b'{"bus": {},\n"bus": {}}', "'bus' stands twice"),
        (b'{"bus":\n[1,', "^line 2"),
        (b" \n", "empty"),
        (gzip.compress(VALLEY)[:-20], "cut short"),
        (VALLEY[:700], "^line"),
    ],
)
def test_other_content_is_named(content, words):
    with pytest.raises(solver.InputError, match=words):
        solver.read_grid(content)


def test_the_stated_limits_hold(monkeypatch):
    for content in (b'{"bus":' + b"[" * 100_000, b"x = " + b"(" * 100_000):
        with pytest.raises(solver.TooLargeError, match="nesting"):
            solver.read_grid(content)
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.raises(solver.TooLargeError, match="rows"):
        solver.read_grid(VALLEY)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(solver.TooLargeError, match="after decompression"):
        solver.read_grid(gzip.compress(b" " * 1_000_000))


def outcome(content):
    """Anything but a grid or an InputError fails the test. A grid must also get an answer in strict JSON."""
    try:
        grid = solver.read_grid(content)
    except solver.InputError as error:
        assert str(error).encode()
        return "refused"
    json.dumps(
        solver.check(grid, time_limit_s=0.05, remedy=True).to_dict(), allow_nan=False, ensure_ascii=False
    ).encode()
    return "read"


def mutated(rng, content):
    pieces = [
        b"",
        b"]",
        b"[",
        b";",
        b"'",
        b"-",
        b"NaN",
        b"Inf",
        b"1e308",
        b"1e-300",
        b"0",
        b"%{\n",
        b"(",
        b"\xff",
        b"\0",
        b"mpc.bus",
        b"{",
        b"9",
    ]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content))
        content = content[:at] + rng.choice(pieces) + content[at + rng.choice([0, 1, 1, 2, 30]) :]
    return content


@pytest.mark.slow
def test_fuzzing_the_matpower_readers():
    rng, file = random.Random(1), io.BytesIO()
    scipy.io.savemat(file, {"mpc": run_script(VALLEY)})
    mat = bytearray(file.getvalue())
    outcomes = {outcome(mutated(rng, VALLEY)) for _ in range(1500)}
    for _ in range(500):
        damaged = mat.copy()
        damaged[rng.randrange(128, len(mat))] = rng.randrange(256)
        outcomes.add(outcome(bytes(damaged)))
    assert outcomes == {"read", "refused"}


@pytest.mark.slow
def test_fuzzing_the_pandapower_reader(rich_net):
    rng, net = random.Random(2), json.loads(rich_net)["_object"]
    values = [
        None,
        -1,
        0,
        1e300,
        1e-300,
        10**400,
        2.5,
        "x",
        "\ud800",
        True,
        [],
        {},
        [1],
        {"_module": "numpy"},
        float("inf"),
        float("nan"),
    ]
    tables = {
        name: json.loads(value["_object"])
        for name, value in net.items()
        if isinstance(value, dict) and "_class" in value
    }
    names, outcomes = sorted(name for name, table in tables.items() if table["data"]), set()
    net = {name: value for name, value in net.items() if name in names or name not in tables}
    for _ in range(250):
        name, value = rng.choice(names), rng.choice(values)
        table, changed = json.loads(json.dumps(tables[name])), dict(net)
        place = rng.choice([*6 * [rng.choice(table["data"])], table["index"], table["columns"], table["data"], None])
        if place:
            place[rng.randrange(len(place))] = value
        changed[name] = net[name] | {"_object": json.dumps(table)}
        if not place:
            changed[rng.choice(sorted(net))] = value
        outcomes.add(outcome(json.dumps(changed).encode()))
    assert outcomes == {"read", "refused"}


def test_a_file_that_names_a_module_or_a_path_causes_no_import_and_no_file_access(tmp_path):
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    (tmp_path / "planted.json").write_text("{}")
    planted = {"_module": "planted", "_class": "Anything", "_object": str(tmp_path / "planted.json")}
    net = json.loads(nets.saved(nets.feeder()))
    frame = {"_module": "planted", "_class": "DataFrame", "orient": "split"}
    cells = json.dumps({"columns": ["object"], "index": [0], "data": [[planted]]})
    for name, changes in {
        "a": {"extra": planted, "controller": frame | {"_object": cells}},
        "b": {"load": frame | {"_object": planted["_object"]}},
        "c": {"load": planted},
    }.items():
        (tmp_path / name).write_text(json.dumps(net | {"_object": net["_object"] | changes}))
    (tmp_path / "d").write_bytes(VALLEY + b"load('planted.json');")
    script = """
import sys, solver
sys.addaudithook(lambda event, args: event in ("open", "import") and "planted" in str(args[0]) and print("TOUCHED"))
for name in "abcd":
    try:
        print(type(solver.read_grid(name)).__name__)
    except solver.InputError:
        print("refused")
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["Grid", "refused", "refused", "refused"]
