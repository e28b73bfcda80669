"""Each format's areas, held against what the owner's tool says."""

import io
import re
import zipfile

import pandapower.networks
import pypowsybl

import solver
from solver.formats.archive import zipped
from solver.formats.ucte.countries import read_countries
from solver.hosting import apply_scenario, elements
from tests.solver.test_contingency_files import GRID


def areas(grid, kind="bus"):
    return {each["id"].partition(":")[2]: each.get("area") for each in elements(solver.read_grid(grid), kind)}


def test_psse_has_numbers_and_equipment_has_the_area_of_its_bus():
    assert areas(GRID) == {"1": "1", "2": "1", "3": "2", "4": "2", "5": "2"}
    assert areas(GRID, "gen") == {"1-1": "1", "4-1": "2", "4-B": "2"}


def test_pandapower_has_zones():
    net = pandapower.networks.case4gs()
    net.bus["zone"] = [1.0, "North", None, 2]
    assert areas(net) == areas(pandapower.to_json(net).encode()) == {"0": "1", "1": "North", "2": None, "3": "2"}


def test_xiidm_has_control_areas_or_else_countries():
    assert set(areas(pypowsybl.network.create_eurostag_tutorial_example1_network()).values()) == {"FR", "BE"}
    grid = solver.read_grid(pypowsybl.network.create_eurostag_tutorial_example1_with_tie_lines_and_areas())
    assert (areas(grid)["NGEN"], areas(grid)["NLOAD"]) == ("ControlArea_A", "ControlArea_B")
    for area in ("FR", "Region_AB"):
        assert apply_scenario(grid, {"monitored": {"areas": [area]}}).warnings == grid.warnings


def test_cgmes_has_its_files_control_area_or_else_countries():
    exported = zipfile.ZipFile(
        pypowsybl.network.create_eurostag_tutorial_example1_network().save_to_binary_buffer("CGMES")
    )
    files = [(name, exported.read(name)) for name in exported.namelist()]
    files = [(name, re.sub(rb"(?s)<cim:ControlArea .*?</cim:ControlArea>", b"", each)) for name, each in files]
    assert set(areas(zipped(files)).values()) == {"FR", "BE"}
    area = b'<cim:ControlArea rdf:ID="_a"><cim:IdentifiedObject.name>West</cim:IdentifiedObject.name></cim:ControlArea>'
    files = [(name, each.replace(b"</rdf:RDF>", area * ("_EQ" in name) + b"</rdf:RDF>")) for name, each in files]
    assert set(areas(zipped(files)).values()) == {"West"}


def test_ucte_has_the_countries_that_powsybl_reads():
    codes = [f"{first}AAAAA11" for first in "ABCDEFGHIJKLMNOPQRSTUVWYZ0123456789"]
    nodes = "".join(f"{code}              0 0        0.00000 0.00000\n" for code in codes)
    text = f"##C 2007.05.01\n##N\n##ZBE\n{nodes}##L\n##R\n".encode()
    network = pypowsybl.network.load_from_binary_buffer(io.BytesIO(zipped([("grid.uct", text)])))
    countries = network.get_substations()["country"]
    assert [each[-1] for each in read_countries(text, codes)] == [countries[code[:6]] for code in codes]
    assert set(areas(text).values()) == {"BE"} and read_countries(text, ["XAAAAA11"]) == ((),)
