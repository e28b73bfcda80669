"""Interfaces in the verifier: in a regime, in a sweep and in a certificate."""

import dataclasses

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.grid.interfaces import Interface, Interfaces
from solver.network import outages as kinds
from solver.network.interfaces import InterfaceLimits
from solver.network.outages import Outages
from solver.verify import least_imbalance, least_shed_mw, verify_certificate, verify_flows, verify_regime
from tests.solver.verify import reference
from tests.solver.verify import test_certificates as proofs
from tests.solver.verify.support import network_of, node, rejection, with_margin, zero
from tests.solver.verify.test_outages import checked, missed, one
from tests.solver.verify.test_regimes import FINE, LAB, POINT, POWER
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ENDS, WEIGHTS = np.array([3, 8, 4, 3]), np.array([1.0, -0.5, 2.0, 0.25])
FLOW = WEIGHTS @ POWER.real.ravel()[ENDS]


def with_interfaces(network, low=-np.inf, high=np.inf):
    """The second one is under test. Its limits are per unit."""
    listed = {
        "A": Interface(np.array([1]), np.ones(1), -700, 900),
        "B": Interface(ENDS, WEIGHTS, 100 * low, 100 * high),
    }
    grid = dataclasses.replace(network.grid, interfaces=Interfaces.of(listed))
    return dataclasses.replace(network, grid=grid, interfaces=InterfaceLimits.of(grid))


@pytest.mark.parametrize("upper", [False, True])
def test_a_regime_and_a_sweep_keep_to_an_interface(upper):
    def missing(by):
        return with_interfaces(LAB, high=FLOW - by) if upper else with_interfaces(LAB, low=FLOW + by)

    assert rejection(verify_regime, missing(0.9 * FINE), POINT) is None
    assert missed(missing(0.9 * FINE)) == []
    told = rejection(verify_regime, missing(1.1 * FINE), POINT)
    assert told == "The limit of interface:B is missed by 1.10e-07 per unit."
    bound = FLOW + (-1.1 if upper else 1.1) * FINE
    assert checked(missing(1.1 * FINE)).misses.tolist() == [
        pytest.approx([0, kinds.INTERFACE, 1, int(upper), FLOW, bound])
    ]


def test_a_member_that_has_opened_adds_what_its_own_end_draws():
    left = np.array([[0.3 + 1j, 0.7 - 1j]])
    outages = Outages.of_nothing()._replace(branches=one(1), y_self=left)
    found = checked(with_interfaces(LAB, low=50), outages=outages).misses
    expected = FLOW + 1.25 * (0.7 * 0.97**2 - POWER[1, 1].real)
    assert found[found[:, 1] == kinds.INTERFACE, 4] == pytest.approx([expected])


def test_a_stated_flow_must_follow_from_the_voltages():
    network = with_interfaces(LAB)
    assert rejection(verify_flows, network, POINT, [("interfaces", 1, "p_mw", 100 * FLOW)]) is None
    told = rejection(verify_flows, network, POINT, [("interfaces", 1, "p_mw", 100 * FLOW + 0.01)])
    assert told.startswith("The p_mw of interface:B is")


@pytest.mark.parametrize("seed", range(6))
def test_margin_and_matrix_are_those_of_the_manual(seed):
    rng, network = np.random.default_rng(seed), with_interfaces(proofs.LAB, -0.4, 1.3)
    given = proofs.random_multipliers(rng, network, share=(1, 0.3, 0)[seed % 3])
    given = given._replace(interface=rng.normal(size=2) * [seed % 2, 1])
    given = proofs.at_the_edge(given, proofs.least_eigenvalue(network, given), 1e-8)
    definite = with_margin(network, given)
    assert verify_certificate(network, definite) == pytest.approx(reference.margin(network, given), abs=1e-7)
    indefinite = with_margin(network, proofs.at_the_edge(given, 0, -2e-8))
    assert rejection(verify_certificate, network, indefinite) == proofs.NOT_DEFINITE


def test_a_lemma_has_its_own_multipliers():
    network = with_interfaces(proofs.LAB, -0.4, 1.3)
    given = zero(network)._replace(interface=np.array([0, 1e-3]))
    given.voltage[:] = 1
    conclusion = with_margin(network, zero(network))
    lemma = with_margin(network, given).as_lemma(0, 0, 1.0)
    assert verify_certificate(network, Certificate.joined([lemma, conclusion])) > 0
    given.voltage[:] = 0
    told = rejection(
        verify_certificate, network, Certificate.joined([with_margin(network, given).as_lemma(0, 0, 1), conclusion])
    )
    assert told == "The certificate's matrix of lemma 1 is not positive definite."


def opened(least_mw):
    text = case([bus(1, kind=3), bus(2, 10)], [gen(1)], [line(1, 2), line(1, 2, on=0)])
    return network_of(text, {"interfaces": {"A": {"branches": ["branch:2"], "min_p_mw": least_mw}}})


@pytest.mark.parametrize(
    ("least_mw", "on_flow", "margin"),
    [(5, -3, 0.15), (5, 3, None), (-5, -3, None), (1.2e-7, -3, 3.6e-9), (9e-8, -3, None)],
)
def test_a_multiplier_needs_its_limit_and_a_margin_beyond_rounding(least_mw, on_flow, margin):
    network = opened(least_mw)
    proof = Certificate.of(zero(network)._replace(interface=np.array([float(on_flow)])))
    if margin is None:
        assert rejection(verify_certificate, network, proof).endswith("which proves nothing.")
    else:
        assert verify_certificate(network, proof) == pytest.approx(margin)


def two_islands():
    """Each has a load of 30 MW behind one line, and together these may carry 50 MW."""
    buses = [bus(1, kind=3), bus(2, 30), bus(3), bus(4, 30)]
    text = case(buses, [gen(1), gen(3)], [line(1, 2), line(3, 4)])
    members = [{"id": "branch:1", "end": "to", "weight": -1}, {"id": "branch:2", "end": "to", "weight": -1}]
    network = network_of(text, {"interfaces": {"A": {"branches": members, "max_p_mw": 50}}})
    given = zero(network)._replace(interface=np.ones(1))
    given.price[[node(network, 2), node(network, 4)]] = 1
    given.voltage[:] = 1e-9
    return network, given


def test_an_interface_makes_one_proof_of_two_islands():
    network, given = two_islands()
    assert verify_certificate(network, proof := Certificate.of(given)) == pytest.approx(0.1)
    assert least_imbalance(network, proof, 1) == pytest.approx(10)
    assert least_shed_mw(network, proof) == pytest.approx(10)


def test_the_bound_on_shedding_ends_where_a_member_would_go_dark():
    network, given = two_islands()
    given.price[:], given.voltage[:] = 0, 0
    network = dataclasses.replace(network, interfaces=network.interfaces._replace(upper=np.array([-1e3])))
    assert least_shed_mw(network, Certificate.of(given)) == pytest.approx(30)


@pytest.mark.parametrize(("member", "bound_mw"), [("branch:1", 10), ("branch:2", 20), ("branch:3", 30)])
def test_only_the_island_of_a_member_ends_that_bound(member, bound_mw):
    buses = [bus(1, kind=3), bus(2, 10), bus(3), bus(4, 20), bus(5), bus(6, 30)]
    text = case(buses, [gen(1), gen(3), gen(5)], [line(1, 2), line(3, 4), line(5, 6)])
    network = network_of(text, {"interfaces": {"A": {"branches": [member], "max_p_mw": -1e5}}})
    assert least_shed_mw(network, Certificate.of(zero(network)._replace(interface=np.ones(1)))) == bound_mw
