"""A certificate about several states: its margin against a search over the dispatch, and each reason to reject it."""

import dataclasses

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.evidence.joint import Claim, State
from solver.grid.curves import Curves
from solver.grid.interfaces import Interface, Interfaces
from solver.network.capability import Capability
from solver.network.interfaces import InterfaceLimits
from solver.verify import demand_of, verify_certificate, verify_joint
from tests.solver.verify import reference
from tests.solver.verify import test_certificates as proofs
from tests.solver.verify.support import laboratory, network_of, node, rejection, with_margin, zero
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

LAB = proofs.LAB
WITHOUT_GEN_2 = laboratory({"out_of_service": ["gen:2"]})
NARROW = laboratory({"set": {"gen:1": {"min_p_mw": 25, "max_p_mw": 70}}})
NO_ROOM = np.zeros(3)


def definite(rng, network):
    given = proofs.random_multipliers(rng, network)
    return proofs.at_the_edge(given, proofs.least_eigenvalue(network, given), 1e-6)


def by_the_manual(whole, states):
    """The margins as they are alone, with each tied generator's term put back and then taken for all at once."""
    total = sum(reference.margin(network, given) for network, _, given in states)
    for row in range(3):
        earned, dispatch = 0, np.linspace(whole.controls.lower[row], whole.controls.upper[row], 9001)
        for network, room, given in states:
            price, low, high = given.price[network.controls.node[row]].real, *np.array(network.controls[-2:])[:, row]
            if network.running_generators[row]:
                total += max(price * low, price * high)
                earned += np.maximum(
                    price * (dispatch - room[row]).clip(low), price * (dispatch + room[row]).clip(None, high)
                )
        total -= np.max(earned)
    return total


@pytest.mark.parametrize("seed", range(12))
def test_the_margin_is_that_of_the_manual(seed):
    rng, whole = np.random.default_rng(seed), (LAB, NARROW)[seed % 2]
    rooms = [NO_ROOM, *(rng.choice([0, 0.05, 0.15, np.inf], 3) for _ in range(3))]
    states = [
        (each, room, definite(rng, each)) for each, room in zip((whole, LAB, WITHOUT_GEN_2, LAB), rooms, strict=True)
    ]
    states = states[seed % 3 == 0 :]
    claims = [Claim(State(network, room), with_margin(network, given)) for network, room, given in states]
    assert verify_joint(whole, claims) == pytest.approx(by_the_manual(whole, states), abs=2e-4)


def at_one_bus(load, price, **limits):
    """A claim that is about a load and a generator alone."""
    network = network_of(case([bus(1, load, kind=3)], [gen(1, 100, 10)], []), {"set": {"gen:1": limits}})
    given = zero(network)
    given.price[:] = price
    return network, Certificate.of(given)


def at_odds(apart_mw, room_mw=0.0, scale=1.0):
    (whole, surplus), (after, shortage) = at_one_bus(50, -scale), at_one_bus(50 + apart_mw, scale)
    return whole, [Claim(State(whole, np.zeros(1)), surplus), Claim(State(after, np.array([room_mw / 100])), shortage)]


def test_a_constant_power_factor_earns_the_price_of_its_reactive_power_too():
    network, certificate = at_one_bus(50, 1 + 0.5j)
    gain = network.controls.gain.copy()
    gain[network.layout.p] = 1 + 0.75j
    network = dataclasses.replace(network, controls=network.controls._replace(gain=gain))
    assert demand_of(Claim(State(network, np.zeros(1)), certificate)).price == pytest.approx([1 + 0.5 * 0.75])


def test_states_that_each_have_a_regime_may_have_no_dispatch_together():
    whole, claims = at_odds(8, room_mw=5, scale=1000)
    assert verify_joint(whole, claims) == pytest.approx(30)
    assert all(rejection(verify_certificate, each.state.network, each.certificate) for each in claims)
    assert rejection(verify_joint, whole, claims[1:]) == "The joint margin is -4.200e+02, which proves nothing."
    assert rejection(verify_joint, *at_odds(8, room_mw=9)) == "The joint margin is -1.000e-02, which proves nothing."
    assert rejection(verify_joint, *at_odds(8, room_mw=np.inf))


@pytest.mark.parametrize("scale", [1e-3, 3.0, 1e3])
def test_the_margin_must_be_more_than_any_file_states(scale):
    assert verify_joint(*at_odds(1.1e-7, scale=scale)) > 0
    assert rejection(verify_joint, *at_odds(0.9e-7, scale=scale))


def test_the_margin_must_be_more_than_rounding():
    def claims(apart_mw):
        whole, asked = at_odds(0, scale=3)
        fixed = whole.controls._replace(lower=np.array([1e10, 0]), upper=np.array([1e10, 0]))
        loads = (np.array([1e10 + more / 100 + 0j]) for more in (0, apart_mw))
        states = [State(dataclasses.replace(whole, load=each, controls=fixed), np.zeros(1)) for each in loads]
        return states[0].network, [Claim(state, each.certificate) for state, each in zip(states, asked, strict=True)]

    assert verify_joint(*claims(0.09)) > 0
    assert rejection(verify_joint, *claims(0.07))


def test_an_interface_counts_among_the_prices():
    whole = network_of(case([bus(1, 50, kind=3), bus(2)], [gen(1)], [line(1, 2, on=0)]))
    grid = dataclasses.replace(whole.grid, interfaces=Interfaces.of({"A": Interface(np.zeros(1, int), np.ones(1), 5)}))
    network = dataclasses.replace(whole, grid=grid, interfaces=InterfaceLimits.of(grid))
    claim = Claim(State(network, np.zeros(1)), Certificate.of(zero(network)._replace(interface=np.array([-3.0]))))
    assert (demand_of(claim).largest, verify_joint(whole, [claim])) == pytest.approx((3, 0.15))


def test_a_claim_with_no_price_has_none():
    claim = Claim(State(LAB, NO_ROOM), with_margin(LAB, zero(LAB)))
    assert demand_of(claim).largest == 0


def test_each_matrix_must_be_definite():
    given = definite(np.random.default_rng(1), LAB)
    good, bad = (
        Claim(State(LAB, NO_ROOM), with_margin(LAB, proofs.at_the_edge(given, 0, past))) for past in (0, -2e-6)
    )
    assert verify_joint(LAB, [good, good]) > 0
    assert rejection(verify_joint, LAB, [good, bad]) == proofs.NOT_DEFINITE


def test_a_lemma_needs_a_margin_of_its_own_over_the_whole_range():
    given = definite(np.random.default_rng(2), LAB)
    conclusion, lemma = with_margin(LAB, given), with_margin(LAB, definite(np.random.default_rng(3), LAB), 1e5)

    def with_lemma(lemma):
        return [Claim(State(LAB, NO_ROOM), Certificate.joined([lemma.as_lemma(0, 0, 1.0), conclusion]))]

    assert verify_joint(LAB, with_lemma(lemma)) == pytest.approx(verify_certificate(LAB, conclusion))
    assert demand_of(*with_lemma(lemma)).largest == pytest.approx(np.abs(given.price).max())
    assert rejection(verify_joint, LAB, with_lemma(with_margin(LAB, given, 0))).startswith("The margin of lemma 1 is")
    indefinite = with_margin(LAB, proofs.at_the_edge(given, 0, -1))
    assert rejection(verify_joint, LAB, with_lemma(indefinite)).startswith("The certificate's matrix of lemma 1")


def test_a_certificate_needs_a_state_and_each_state_a_conclusion():
    assert rejection(verify_joint, LAB, []) == "The certificate has no state."
    lemma = proofs.easy_lemma(LAB, 0, 0, 1.0)
    for certificate in (lemma, lemma.claims(np.zeros(1, bool))):
        assert (
            rejection(verify_joint, LAB, [Claim(State(LAB, NO_ROOM), certificate)])
            == "The certificate has no conclusion."
        )


def test_a_curve_counts_only_where_no_generator_is_tied():
    curves = Curves.of({1: np.array([[-0.15, -0.12, 0.09], [0.25, -0.12, 0.0]])})
    curved = dataclasses.replace(
        LAB, capability=Capability(curves, np.array([4]), np.array([node(LAB, 3)]), -0.12, 0.09)
    )
    given = zero(LAB)
    given.price[node(LAB, 3)], given.voltage[:] = 1 + 1j, 50
    proof = with_margin(LAB, given, 1e4)
    assert verify_certificate(curved, proof) == pytest.approx(verify_certificate(LAB, proof) + 0.09, abs=1e-9)
    for room, network in ((0, LAB), (np.inf, curved)):
        margin = verify_joint(curved, [Claim(State(curved, NO_ROOM + room), proof)])
        assert margin == pytest.approx(verify_certificate(network, proof), abs=1e-9)


def test_no_outage_is_proved_where_the_dispatch_decides_the_limits():
    whole, claims = at_odds(8)
    told = rejection(verify_joint, dataclasses.replace(whole, saturation=()), claims)
    assert told == "With enforce_q_lims the limits after an outage depend on the dispatch, so no proof holds."
