"""UCTE-DEF: exchanges at X-nodes, pumps, and blank limits."""

import numpy as np
import pytest

import solver

A, B, X = "FWEIR_11", "FMILL_11", "XBORDR11"
BORDER = f"branch:{X} {B} 1"


def node(code, kind=0, load=0, p=0, q=0, p_limits=("", ""), q_limits=("", "")):
    """Generation is positive here, and negative in the file."""
    values = (load, 0, *(each and -each for each in (p, q, *p_limits, *q_limits)))
    return f"{code} {'':12} 0 {kind} {400 if kind else '':>6} " + " ".join(f"{each:>7}" for each in values)


def line(first, second, amperes=2000, status=0):
    return f"{first} {second} 1 {status} {1.5:6} {30:6} {0:8} {amperes:6}"


def ucte(nodes, lines):
    return "\n".join(["##C 2007.05.01", "##N", *nodes, "##L", *lines, "##T", "##R", ""]).encode()


SLACK = node(A, 3, p=300, p_limits=(0, 1000), q_limits=(-500, 500))


def exporting(status, amperes=350):
    """350 A carry the load, but not the export too."""
    return ucte([SLACK, node(B, load=200), node(X, load=100)], [line(A, B, amperes), line(X, B, status=status)])


def says(result, words):
    return any(words in each for each in result.warnings)


@pytest.mark.parametrize(("on", "off", "element"), [(0, 8, BORDER), (2, 7, f"switch:{X} {B} 1")])
def test_an_exchange_comes_and_goes_with_its_line(on, off, element):
    assert solver.check(exporting(on)).verdict == "infeasible"
    assert solver.check(exporting(on), {"out_of_service": [element]}).verdict == "feasible"
    assert solver.check(exporting(off)).verdict == "feasible"
    assert solver.check(exporting(off), {"in_service": [element]}).verdict == "infeasible"


def test_an_exchange_goes_with_the_bus_on_our_side():
    assert solver.check(exporting(0), {"out_of_service": [f"bus:{B}"]}).verdict == "feasible"


def test_an_x_node_that_is_switched_by_name_stays_so():
    assert solver.check(exporting(8), {"in_service": [BORDER], "out_of_service": [f"bus:{X}"]}).verdict == "feasible"


def test_the_outage_of_a_border_line_cuts_off_no_load():
    records = solver.study(exporting(0, 3500), contingencies="n-1")
    assert [each["verdict"] for each in records if each["name"] == BORDER] == ["feasible"]


@pytest.mark.parametrize("other", [line(X, A, 350), line(X, A, 350, status=8)])
def test_the_exchange_between_two_halves_of_a_tie_line_is_left_out(other):
    lines = [line(X, B, 350), other, line(A, B, 350)]
    result = solver.check(ucte([SLACK, node(B, load=200), node(X, load=900)], lines))
    assert result.verdict == "feasible"
    assert says(result, f"as in PowSyBl: bus:{X}")


@pytest.mark.parametrize("least", [0, 20, ""])
def test_a_pump_is_held_at_its_draw(least):
    pump = node(B, load=200, p=-100, p_limits=(least, 150), q_limits=(-50, 50))
    result = solver.check(ucte([SLACK, pump], [line(A, B, 350)]))
    assert result.verdict == "infeasible"
    assert says(result, f"held at the draw: gen:{B}")
    assert not says(result, "With no limits")


def test_one_blank_limit_is_none_on_that_side():
    unit = node(A, 0, p=305, q=90, p_limits=("", 1000), q_limits=(-500, ""))
    grid = solver.read_grid(ucte([unit, node(B, load=300)], [line(A, B)]))
    assert (grid.generators.min_p_mw[0], grid.generators.max_q_mvar[0]) == (-np.inf, np.inf)
    result = solver.check(grid)
    assert result.verdict == "feasible"
    assert says(result, "One limit on P is blank") and says(result, "One limit on Q is blank")


def test_a_lone_limit_makes_no_generator():
    grid = solver.read_grid(ucte([SLACK, node(B, load=300, p_limits=("", 50), q_limits=(0, ""))], [line(A, B)]))
    assert grid.generators.labels.ids == [f"gen:{A}"]
    assert says(grid, f"no generator, as in PowSyBl: gen:{B}")
