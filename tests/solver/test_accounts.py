"""Nothing in an operator's file passes in silence: its format's table has it, or it is listed or refused by name."""

import dataclasses
import json
import re
from pathlib import Path

import pytest

import solver
from solver.formats.accounts.schema import names_a_limit, reasons, schema
from solver.formats.accounts.totals import Totals, require_agreement
from solver.formats.archive import members, zipped
from solver.formats.psse.layouts import VERSIONS, layout, sections
from solver.formats.ucte.blocks import COLUMNS
from solver.hosting import describe
from tests.support.raw import town

FAULTS = Path(__file__).parents[1] / "faults" / "operators"
XIIDM, JIIDM, UCTE, RAW = (
    (FAULTS / name).read_text()
    for name in ("two_selected_groups.xiidm", "hill.jiidm", "ucte_xnode_export.uct", "plain.raw")
)
CGMES = {
    re.search("_([A-Z]+)", name)[1]: text.decode()
    for name, text in members((FAULTS / "two_limit_sets.zip").read_bytes())
}
ACME = 'xmlns:acme="http://acme.example/1"'
RAWX = {
    "caseid": {"fields": ["sbase", "rev"], "data": [100, 35]},
    "bus": {"fields": ["ibus", "baskv", "ide"], "data": [[1, 220, 3], [2, 220, 1]]},
    "load": {"fields": ["ibus", "pl", "ql"], "data": [[2, 60, 20]]},
    "generator": {"fields": ["ibus", "vs"], "data": [[1, 1.02]]},
    "acline": {"fields": ["ibus", "jbus", "xpu"], "data": [[1, 2, 0.1]]},
}


def unread(content):
    """By name. Each is in a warning too."""
    found = describe(solver.read_grid(content.encode() if isinstance(content, str) else content))
    assert all(any(each["name"] in text or " more. " in text for text in found["warnings"]) for each in found["unread"])
    return {each["name"]: each["count"] for each in found["unread"]}


def refusal(content):
    with pytest.raises(solver.InputError) as raised:
        solver.read_grid(content.encode() if isinstance(content, str) else content)
    return str(raised.value)


def cgmes(*changes, more=(), **added):
    files = {name: text.replace("</rdf:RDF>", added.get(name, "") + "</rdf:RDF>") for name, text in CGMES.items()}
    for old, new in changes:
        assert any(old in text for text in files.values())
        files = {name: text.replace(old, new) for name, text in files.items()}
    return zipped([*((f"{name}.xml", text.encode()) for name, text in files.items()), *more])


def rawx(table, **record):
    return json.dumps({"network": RAWX | {table: {"fields": list(record), "data": [list(record.values())]}}})


def connected(kind, body="", node="_N2", state="true"):
    return {
        "EQ": f'<cim:{kind} rdf:ID="_X">{body}</cim:{kind}><cim:Terminal rdf:ID="_TX">'
        '<cim:Terminal.ConductingEquipment rdf:resource="#_X"/></cim:Terminal>',
        "TP": f'<cim:Terminal rdf:about="#_TX"><cim:Terminal.TopologicalNode rdf:resource="#{node}"/></cim:Terminal>',
        "SSH": f'<cim:Terminal rdf:about="#_TX"><cim:ACDCTerminal.connected>{state}'
        "</cim:ACDCTerminal.connected></cim:Terminal>",
    }


def test_the_tables_hold_every_field_that_the_readers_place():
    for version in VERSIONS:
        for name in sections(version):
            kind = schema("psse")[name]
            assert kind.is_opaque or {field for line in layout(name, version) for field in line} <= kind.fields.keys()
    for name, spans in COLUMNS.items():
        assert schema("ucte")[name].is_opaque or spans.keys() == schema("ucte")[name].fields.keys()
    assert all(each.why for key, each in reasons().items() if key != "modelled")


def test_whole_files_have_nothing_unread():
    assert [unread(each) for each in (XIIDM, JIIDM, UCTE, RAW, cgmes(), town(30), town(36))] == [{}] * 7


@pytest.mark.parametrize("name", ["seasonalLimit", "RATE13", "max_i_ka", "Imax", "maxCurrent", "ampacity", "patl"])
def test_a_limit_is_told_by_its_name(name):
    assert names_a_limit(name)


@pytest.mark.parametrize("name", ["operatingMode", "generatingUnit", "maxAge", "maxShortCircuitCurrent", "colour"])
def test_other_names_are_no_limits(name):
    assert not names_a_limit(name)


@pytest.mark.parametrize("element", sorted(set(re.findall(r"<iidm:(\w+)", XIIDM))))
def test_xiidm_anything_added_to_any_element_is_listed(element):
    assert unread(re.sub(f"<iidm:{element}\\b", f'<iidm:{element} colour="red"', XIIDM, count=1)) == {
        f"{element}.colour": 1
    }
    start = re.search(f"<iidm:{element}\\b[^>]*?(/?)>", XIIDM)
    inside = '<iidm:paint shade="1"><iidm:coat/></iidm:paint><iidm:paint/>'
    opened = f"{start[0][:-2]}>{inside}</iidm:{element}>" if start[1] else start[0] + inside
    content = XIIDM.replace(start[0], opened, 1)
    assert unread(content) == {"paint": 2}
    assert solver.check(content.encode()).verdict == "infeasible"


def with_extension(text):
    return XIIDM.replace("</iidm:network>", f'<iidm:extension id="AB">{text}</iidm:extension></iidm:network>')


def test_xiidm_unknown_extensions_are_listed_and_known_ones_say_why():
    assert unread(with_extension(f'<acme:paint {ACME} shade="1"/>')) == {"extension:paint": 1}
    seasons = with_extension(
        f'<acme:currentLimitsPerSeason {ACME}><acme:season name="W"/></acme:currentLimitsPerSeason>'
    )
    assert unread(seasons) == {"extension:currentLimitsPerSeason": 1}
    place = '<p:substationPosition xmlns:p="http://www.powsybl.org/schema/iidm/ext/substation_position/1_0">'
    place += '<p:coordinate longitude="1" latitude="2" height="3"/></p:substationPosition>'
    content = with_extension(place).replace('extension id="AB"', 'extension id="S"')
    assert unread(content) == {"extension:substationPosition.height": 1}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (XIIDM.replace("<iidm:load ", '<iidm:heater id="H" p0="9" bus="B"/><iidm:load '), "H, heater: .* connected"),
        (XIIDM.replace("<iidm:line ", '<iidm:line summerLimit="9" '), r"AB, line\.summerLimit: .* limit"),
        (XIIDM.replace("</iidm:line>", '<iidm:sag maxCurrent="9"/></iidm:line>'), "AB, sag: .* limit"),
        (with_extension(f'<acme:dynamicRating {ACME} amperes="9"/>'), "AB, extension:dynamicRating: .* limit"),
        (with_extension(f'<acme:weather {ACME}><acme:now limit="9"/></acme:weather>'), "extension:weather: .* limit"),
        (JIIDM.replace('"loads"', '"heaters": [{"id": "H", "bus": "MILL"}], "loads"'), "H, heaters: .* connected"),
        (UCTE + "##H\nFBBBBB11 90.0\n", "##H: .* names a node"),
        (UCTE.replace("XFRBE111 FBBBBB11", "##C late\nXFRBE111 FBBBBB11"), "line 11: .* comment"),
        (UCTE.replace("   100.0    20.0", "-10000.0    20.0"), "column 33 .* out of line"),
        (RAW.replace("Q\n", "0\n0\n2,'1',1,90,25\nQ\n"), "follows the last section"),
        (RAW.replace("0 / END OF LOAD DATA", "0 / END OF FIXED SHUNT DATA"), "end of its fixshunt data"),
        (rawx("heater", ibus=2, p=9), "heater: .* connected"),
        (rawx("acline", ibus=1, jbus=2, xpu=0.1, rate13=9), r"acline\.rate13"),
        (rawx("acline", ibus=1, jbus=2, xpu=0.1, bp=1), "bypassed"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)  # fmt: skip
def test_what_is_unknown_and_is_connected_or_a_limit_is_refused_by_name(content, words):
    assert re.search(words, refusal(content))


def test_the_other_formats_list_what_they_do_not_know():
    jiidm = JIIDM.replace('"generators"', '"colour": "red", "paints": [{"shade": 1}], "generators"')
    assert unread(jiidm) == {"voltageLevel.colour": 1, "paints": 1}
    assert unread(UCTE.replace("   2000\n", "   2000" + " " * 14 + "red\n") + "##H\nhello\n") == {
        "##L: text after the last field": 1,
        "##H": 1,
    }
    assert unread(RAW.replace("90,25,0,0,0,0,1,1,0", "90,25,0,0,0,0,1,1,0,0,0,0,'','',7")) == {
        "load: a value after the last field": 1
    }
    tables = RAWX | {
        "paint": {"fields": ["shade"], "data": [[1], [2]]},
        "load": {"fields": ["ibus", "pl", "colour"], "data": [[2, 60, "red"]]},
    }
    assert unread(json.dumps({"network": tables, "harmonics": {"a": 1}})) == {
        "paint": 2,
        "load.colour": 1,
        "harmonics": 1,
    }


def test_cgmes_an_attribute_added_to_any_class_is_listed():
    kinds = sorted(set(re.findall(r"</cim:(\w+)>", "".join(CGMES.values()))))
    changes = [(f"</cim:{kind}>", f"<cim:{kind}.colour>red</cim:{kind}.colour></cim:{kind}>") for kind in kinds]
    vendor = ("</cim:Substation>", f"<acme:Terminal.connected {ACME}>1</acme:Terminal.connected></cim:Substation>")
    found = unread(cgmes(*changes, vendor, EQ='<cim:Paint rdf:ID="_P"/>', more=[("manifest.xml", b"<files/>")]))
    assert found.keys() == {*(f"{kind}.colour" for kind in kinds), "acme:Terminal.connected", "Paint", "manifest.xml"}


LIMIT = (
    '<cim:{0} rdf:ID="_L"><cim:{0}.value>9</cim:{0}.value>'
    '<cim:OperationalLimit.OperationalLimitSet rdf:resource="#_{1}"/>'
    '<cim:OperationalLimit.OperationalLimitType rdf:resource="#_PATL"/></cim:{0}>'
)
SET = (
    '<cim:OperationalLimitSet rdf:ID="_S"><cim:OperationalLimitSet.Terminal rdf:resource="#_{}"/>'
    "</cim:OperationalLimitSet>"
)
AMPACITY = "<cim:Conductor.ampacity>9</cim:Conductor.ampacity></cim:ACLineSegment>"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (cgmes(**connected("Heater")), "X, Heater: .* connected"),
        (cgmes(**connected("Clamp")), "X, Clamp: cuts and clamps"),
        (cgmes(EQ=LIMIT.format("SagLimit", "LS")), "L, SagLimit: .* limit"),
        (cgmes(("</cim:ACLineSegment>", AMPACITY)), "LN, Conductor.ampacity"),
        (cgmes(("<cim:ACLineSegment.x>10</cim:ACLineSegment.x>", "")), "LN, ACLineSegment: .* could not be imported"),
        (cgmes(("<cim:EnergyConsumer.q>10</cim:EnergyConsumer.q>", "")), "LD, EnergyConsumer.q"),
        (cgmes(more=[("later.xml", CGMES["SSH"].replace(">40<", ">50<").encode())]), "two steady-state hypotheses"),
        (cgmes(more=[("diff.xml", CGMES["SSH"].replace("FullModel", "DifferenceModel").encode())]), "send the full"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_cgmes_refuses_by_name(content, words):
    assert re.search(words, refusal(content))


def test_cgmes_is_not_refused_over_what_cannot_matter():
    assert unread(cgmes(**connected("Heater", state="false"))) == {"Heater": 1}
    assert unread(cgmes(**connected("Junction"))) == {}
    assert unread(cgmes(EQ=SET.format("TL") + LIMIT.format("CurrentLimit", "S"))) == {
        "CurrentLimit on a EnergyConsumer": 1
    }
    nameless = [
        (f"<cim:IdentifiedObject.name>{name}</cim:IdentifiedObject.name>", "") for name in ("LD", "LN", "CL", "G")
    ]
    assert solver.check(cgmes(*nameless)).bottlenecks[0]["value"] == 0.15


def test_cgmes_a_superseded_hypothesis_gives_way():
    header = '<md:Model.Supersedes rdf:resource="urn:uuid:hill-SSH"/></md:FullModel>'
    later = CGMES["SSH"].replace("hill-SSH", "later").replace("</md:FullModel>", header).replace(">40<", ">20<")
    content = cgmes(more=[("later.xml", later.encode())])
    assert describe(solver.read_grid(content))["load_mw"] == 20
    assert unread(content) == {"SSH.xml": 1}


def test_cgmes_in_one_file():
    bodies = [re.search(r"(?s)<md:FullModel.*(?=</rdf:RDF>)", text)[0] for text in CGMES.values()]
    one_root = CGMES["EQ"][: CGMES["EQ"].index("<md:FullModel")] + "".join(bodies) + "</rdf:RDF>"
    for content in (one_root, "".join(CGMES.values())):
        result = solver.check(content.encode())
        assert (result.load_mw, result.bottlenecks[0]["value"]) == (40, 0.15)


@pytest.mark.parametrize(
    ("totals", "words"),
    [
        (Totals(loads={"load:2-1": 90 + 25j, "load:9-1": 30}), "states 120 MW of load, and 90 MW could be read"),
        (Totals(loads={"load:2-1": 90 + 26j}), "26 Mvar of load, and 25 Mvar"),
        (Totals(generators={"gen:1-1": 51}), "51 MW of generation, and 50 MW"),
        (Totals(in_service={"branch:1-2-1": True, "branch:1-2-9": None}), "2 elements in service, and 1"),
        (Totals(in_service={"branch:1-2-1": False}), "0 elements in service, and 1"),
        (Totals(rated_ends={"branch:1-2-1": 3}), "3 rated branch ends, and 2"),
    ],
)
def test_the_second_count_names_any_difference(totals, words):
    with pytest.raises(solver.UnsupportedError, match=words):
        require_agreement(totals, solver.read_grid(RAW.encode()))


@pytest.mark.parametrize(
    "content", [XIIDM.encode(), JIIDM.encode(), UCTE.encode(), RAW.encode(), cgmes()], ids=range(5)
)
def test_a_reader_that_loses_the_load_is_caught_by_the_second_count(content, monkeypatch):
    from solver.formats import assembly

    whole = assembly.loads
    monkeypatch.setattr(
        assembly, "loads", lambda *args, **more: dataclasses.replace(read := whole(*args, **more), p_mw=0 * read.p_mw)
    )
    assert "MW of load, and 0 MW could be read" in refusal(content)
