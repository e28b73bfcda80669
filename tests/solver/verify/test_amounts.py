"""The MW that a certificate proves, worked out by hand."""

import dataclasses

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.model import build_network
from solver.verify import least_imbalance, least_shed_mw, shed_while_energised_mw
from tests.solver.verify.support import changed, network_of, node, zero
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as every public function does

FEEDER = case(
    [bus(1, kind=3), bus(2, 40, 20), bus(3, 30), bus(4, 20, 40), bus(5, 10, -30), bus(6, 12), bus(7, 5), bus(8, -2)],
    [gen(1, 25, q=(0, 0)), gen(6, 8, q=(0, 0))],
    [line(1, 2), line(2, 3), line(3, 4), line(4, 5), line(6, 7), line(7, 8), line(5, 6, on=0)],
)


def priced(network, **prices):
    given = zero(network)
    for name, price in prices.items():
        given.price[node(network, int(name[1:]))] = price
    return Certificate.of(given)


def test_the_most_effective_loads_go_first():
    network = network_of(FEEDER)
    # The margin is 60 + 30 + 60 − 20 − 50 = 80. The load at bus 4 takes 3 for each MW, and that at bus 2 1.5.
    proof = priced(network, b1=2, b2=1 + 1j, b3=1, b4=1 + 1j, b5=1 + 1j)
    assert shed_while_energised_mw(network, proof) == pytest.approx(20 + 20 / 1.5)
    assert shed_while_energised_mw(network_of(FEEDER, {"locked": ["load:4"]}), proof) == pytest.approx(40 + 20)
    assert shed_while_energised_mw(network_of(FEEDER, {"locked": ["load:4", "load:2"]}), proof) == np.inf


def test_a_load_takes_the_most_that_it_can_at_any_voltage():
    grid = network_of(FEEDER).grid
    shares = {"current_share": 0.5 + 1j, "impedance_share": 0.25}
    loads = dataclasses.replace(
        grid.loads, **{name: each * (grid.loads.p_mw == 40) + 0j for name, each in shares.items()}
    )
    network = build_network(dataclasses.replace(grid, loads=loads))
    for price, relief, margin in ((1, 10 + 22 + 12.1, 10 + 18), (1 - 1.25j, 10 - 4.5 + 12.1, 10 - 5.5)):
        assert shed_while_energised_mw(network, priced(network, b2=price)) == pytest.approx(40 * margin / relief)


def test_each_lemma_must_still_hold():
    network = network_of(FEEDER)
    weak, strong = priced(network, b1=1, b3=1), priced(network, b2=1)
    for first, last in ((weak, strong), (strong, weak)):
        chain = Certificate.joined([first.as_lemma(0, 0, 1.0), last])
        assert shed_while_energised_mw(network, chain) == pytest.approx(5)
        assert least_imbalance(network, chain, 1) == 0


def test_an_island_that_goes_dark_ends_the_proof():
    network = network_of(FEEDER, {"set": {"load:7": {"p_mw": 0.5}}})
    surplus, by_branch = priced(network, b8=-1), zero(network)
    by_branch.angle[4, 0] = by_branch.voltage_gap[node(network, 1)] = 1
    crossed = changed(network, vm_min=[(node(network, 1), 1.2)])
    assert least_shed_mw(network, surplus) == pytest.approx(12.5)
    assert least_shed_mw(crossed, Certificate.of(by_branch)) == pytest.approx(12.5)
    assert least_shed_mw(changed(network, anchored=[(slice(None), True)]), surplus) == np.inf
    assert least_shed_mw(network, priced(network, b6=1)) == pytest.approx(4)
    assert least_shed_mw(network_of(FEEDER, {"out_of_service": ["load:7"]}), surplus) == pytest.approx(12)


def test_the_imbalances_of_separate_areas_add_up():
    network = network_of(FEEDER)
    for prices, direction, amount in [
        ({"b2": 2}, 1, 40),
        ({"b2": 2}, -1, 0),
        ({"b2": 2}, 1j, 0),
        ({"b2": 2, "b3": 1}, 1, 55),
        ({"b2": 2, "b5": 0.01}, 1, 50),
        ({"b2": 2, "b5": 1, "b6": 0.5}, 1, 54),
        ({"b2": 2, "b5": -1, "b6": 0.5}, 1, 44),
        ({"b1": 1, "b5": 3}, 1, 10),
        ({"b2": 1, "b3": -1}, 1, 10),
        ({"b2": 1, "b3": -1.2}, 1, 0),
        ({"b4": 0.5j}, 1j, 40),
        ({"b5": 1 - 2j}, -1j, 35),
        ({"b8": -1}, -1, 2),
    ]:
        assert least_imbalance(network, priced(network, **prices), direction) == pytest.approx(amount)


def test_a_dc_line_joins_two_areas():
    link = [2, 3, 1, 0, 0, 0, 0, 1, 1, 0, 5, 0, 0, 0, 0, 0, 0]
    network = network_of(case([bus(1, kind=3), bus(2, 10), bus(3, 30)], [gen(1)], [line(1, 2)], dcline=[link]))
    assert least_imbalance(network, priced(network, b2=1, b3=2), 1) == pytest.approx((10 + 60 - 5) / 2)


def test_no_power_helps_against_limits_that_cross():
    network = network_of(FEEDER)
    given = zero(network)
    given.voltage_gap[0] = 1
    assert least_imbalance(changed(network, vm_min=[(0, 1.2)]), Certificate.of(given), 1) == np.inf
    assert least_imbalance(network, Certificate.of(given), 1) == 0
