"""Equipment that is connected and idle, limits that are unset, and how a scenario changes either."""

from pathlib import Path

import pytest

import solver
from solver.hosting import describe
from tests.support.raw import bus, gen, line, raw

FAULTS = Path(__file__).parents[1] / "faults" / "operators"
LINE = (
    '<iidm:line id="{0}" r="2" x="40" g1="0" b1="0" g2="0" b2="0"'
    ' voltageLevelId1="V{1}" bus1="{1}" voltageLevelId2="VB" bus2="B"/>'
)


def fault(name, *changes):
    text = (FAULTS / name).read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text.encode()


def outputs(content, scenario=None):
    return {each["id"]: each for each in solver.check(content, scenario).regime["generators"]}


def test_a_set_point_starts_and_stops_a_unit():
    content, more = fault("unit_not_started.xiidm"), {"load_scale": 5}
    assert "gen:IDLE" not in outputs(content, more)
    for start in ({"set": {"gen:IDLE": {"p_mw": 400}}}, {"in_service": ["gen:IDLE"]}):
        assert outputs(content, more | start)["gen:IDLE"]["p_mw"] >= 300
    assert solver.check(content, {"load_scale": 11, "reserve": ["gen:IDLE"]}, remedy=True).remedy["commit"] == [
        "gen:IDLE"
    ]
    running = content.replace(b'voltageRegulatorOn="false" targetP="0"', b'voltageRegulatorOn="false" targetP="400"')
    assert solver.check(running).verdict == "infeasible"
    assert "gen:IDLE" not in outputs(running, {"set": {"gen:IDLE": {"p_mw": 0}}})
    assert "gen:IDLE" not in outputs(content, {"out_of_service": ["gen:IDLE"], "set": {"gen:IDLE": {"p_mw": 400}}})


def test_a_unit_that_has_not_started_gives_its_q_until_it_does():
    content = fault("unit_not_started.xiidm", ('targetP="0" targetV="400" targetQ="0"', 'targetP="0" targetQ="60"'))
    assert outputs(content)["gen:G"]["q_mvar"] < -40
    started = {"in_service": ["gen:IDLE"], "load_scale": 5, "set": {"gen:IDLE": {"min_q_mvar": 0, "max_q_mvar": 0}}}
    assert outputs(content, started)["gen:G"]["q_mvar"] > 50


def test_an_open_half_of_a_tie_line_is_charged_once_when_it_is_closed():
    content = fault("tie_line_open_end.xiidm", ('b="0.001"', 'b="0.0001"'))
    closed = content.replace(b'connectableBus="C"', b'bus="C" connectableBus="C"')
    flows = (
        solver.check(grid, scenario, as_dispatched=True).as_dispatched
        for grid, scenario in ((content, {"in_service": ["tie_line:TIE/2"]}), (closed, None))
    )
    assert next(flows)["losses_mw"] == pytest.approx(next(flows)["losses_mw"], abs=1e-7)


def test_an_outage_that_leaves_a_converter_alone_blocks_its_link():
    feeder = LINE.format("CB", "C")
    content = fault("hvdc_to_dead_bus.xiidm", ("<iidm:hvdcLine", feeder + "<iidm:hvdcLine"))
    sent = [
        solver.check(content, each).regime["dc_lines"][0]["p_mw"] for each in (None, {"out_of_service": ["branch:CB"]})
    ]
    assert sent == [100, 0]


def test_an_angle_limit_outlasts_the_line_that_it_names():
    second = LINE.format("AB2", "A")
    content = fault("angle_limit_on_line.xiidm", ("<iidm:voltageAngleLimit", second + "<iidm:voltageAngleLimit"))
    assert solver.check(content).verdict == "feasible"
    result = solver.check(content, {"out_of_service": ["branch:AB"]}, as_dispatched=True)
    for found in (result.bottlenecks, result.as_dispatched["violations"]):
        assert ("angle_limit:ANGLE", "min_angle_degree") in [(each["id"], each["limit"]) for each in found]
    assert describe(solver.read_grid(content))["branches"] == 2
    assert (
        solver.check(content.replace(b'lowLimit="-5" ', b""), {"out_of_service": ["branch:AB"]}).verdict == "feasible"
    )


def test_a_statcom_gives_its_current_times_the_voltage():
    content = fault("statcom_low_voltage.raw")
    assert solver.check(content, {"load_scale": 0.93}).verdict == "feasible"  # 270 of 287 Mvar can arrive
    assert solver.check(content, {"load_scale": 0.95}).verdict == "infeasible"
    assert [each["name"] for each in solver.study(content, contingencies="n-1") if "facts" in each["name"]] == [
        "facts:STATCOM (B2)"
    ]


def test_a_vsc_keeps_to_its_current():
    def with_amperes(most):
        ends = ["1, 1, 1, 100, 1, 0, 0, 0, 0, 0, 1, 99, -99", f"2, 2, 1, 40, 1, 0, 0, 0, 0, {most}, 1, 99, -99"]
        buses, load = [bus(33, 1, 100, 3), bus(33, 2, 100)], ["2, '1', 1, 1, 1, 40, 60"]
        return raw(
            bus=buses, load=load, gen=[gen(33, 1)], line=[line(33, 1, 2, 0, 1, 0, rate=1)], vsc=["'B', 1, 0", *ends]
        )

    # 72.1 MVA need 379 A at 1.1 per unit.
    assert [solver.check(with_amperes(each)).verdict for each in (0, 390, 365)] == [
        "feasible",
        "feasible",
        "infeasible",
    ]


@pytest.mark.parametrize(("saved_q", "verdict"), [('q="-150"', "feasible"), ("", "infeasible")])
def test_limits_of_zero_are_unset_only_where_the_file_shows_it(saved_q, verdict):
    support = (
        f'<iidm:generator id="Z" minP="0" maxP="1" voltageRegulatorOn="true" targetP="0" targetV="400" bus="B"'
        f' {saved_q} energySource="OTHER"><iidm:minMaxReactiveLimits minQ="0" maxQ="0"/></iidm:generator>'
    )
    content = fault("zero_current_limit.xiidm", ('q0="20"', 'q0="600"'), ("<iidm:load ", support + "<iidm:load "))
    result = solver.check(content)
    assert result.verdict == verdict
    assert any("Both limits on Q are 0" in each and "gen:Z" in each for each in result.warnings)
