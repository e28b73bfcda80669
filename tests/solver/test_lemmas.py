"""Implied currents, lemmas, pockets and remembered proofs."""

import copy
import itertools
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import solver
from benchmarks import pglib
from solver.deadline import Deadline
from solver.evidence.flows import branch_flows
from solver.model import build_network
from solver.proof.lemmas import Lemmas
from solver.proof.lift import lifted
from solver.proof.patch import whole_patch
from solver.proof.relaxation import ALL_CLIQUES
from solver.verify.certificate import verify_claims
from solver.words import at_least
from tests.support.cases import around_a_regime, bus, case, gen, line


def as_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def sunny_feeder(pv_mw):
    """Two transformers in parallel, and a chain of cables with a plant at each bus."""
    net = pp.create_empty_network()
    source = pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    buses = pp.create_buses(net, 8, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, source, vm_pu=1.02)
    for kind in ("25 MVA 110/20 kV", "40 MVA 110/20 kV"):
        pp.create_transformer(net, source, buses[0], kind, max_loading_percent=100)
    for a, b in itertools.pairwise(buses):
        pp.create_line(net, a, b, 2, "NA2XS2Y 1x240 RM/25 12/20 kV", max_loading_percent=100)
        pp.create_sgen(net, b, pv_mw)
        pp.create_load(net, b, 0.1, 0.03)
    return net


@pytest.fixture(scope="module")
def meshed():
    grid, scenario = pglib.read("case57_ieee"), {"load_scale": 1.107}
    return grid, scenario, solver.check(grid, scenario)


@pytest.mark.parametrize("pv_mw", np.linspace(1.6, 2.1, 11))
def test_a_sunny_feeder_is_decided_as_runpp_decides_it(pv_mw):
    net = sunny_feeder(pv_mw)
    result = solver.check(net)
    pp.runpp(net, numba=False)
    within = net.res_bus.vm_pu[1:].max() <= 1.05 and net.res_line.loading_percent.max() <= 100
    assert result.verdict == ("feasible" if within else "infeasible")
    assert solver.verify(net, as_json(result)).valid


@pytest.mark.parametrize("seed", range(10))
def test_every_lemma_holds_at_a_regime(seed):
    grid = solver.read_grid(around_a_regime(seed, slack=0.05))
    network, regime, deadline = build_network(grid), solver.check(grid).progress.decision.regime, Deadline(60)
    with np.errstate(all="ignore"):
        lemmas = Lemmas(network, np.ones(network.size, complex), deadline)
        assert lemmas.by_radial_parts(network.energised, ALL_CLIQUES) is None
        for branch in [0, len(network.ends) - 1] * 2:
            lemmas.bound_end(branch, 1, network.energised, ALL_CLIQUES, deadline)
    proved, (voltage, _, power) = lemmas.proved, branch_flows(network, regime)
    assert (verify_claims(network, proved) > 0).all() and len(proved.end) >= 4
    ratio = (power / np.abs(voltage) ** 2).ravel()[proved.end]
    actual = np.where(proved.bound < 2, ratio.real, ratio.imag)
    assert (np.where(proved.bound % 2, proved.value - actual, actual - proved.value) > -1e-5).all()

    with np.errstate(all="ignore"):  # one that does not verify is dropped, so that it spoils no proof
        assert not lemmas._keep_only_the_sound()
        lemmas._chain[-1].multipliers.voltage[:] -= 1e3
        assert lemmas._keep_only_the_sound() and (verify_claims(network, lemmas.proved) > 0).all()


def test_implied_currents_need_no_lemma():
    result = solver.check(pglib.read("case3_lmbd"), {"load_scale": 1.35})
    assert result.verdict == "infeasible" and "lemmas" not in result.certificate
    assert any(key.endswith("_implied") for record in result.certificate["branches"] for key in record)


def test_a_meshed_grid_just_past_its_limit_is_proved_with_lemmas(meshed):
    grid, scenario, result = meshed
    assert result.certificate["lemmas"] and solver.verify(grid, as_json(result), scenario).valid
    assert "at least" not in result.summary and result.bottlenecks


def test_the_verifier_rejects_damaged_lemmas(meshed):
    grid, scenario, result = meshed

    def rejection(change):
        damaged = copy.deepcopy(as_json(result))
        change(damaged["certificate"]["lemmas"])
        valid, detail = solver.verify(grid, damaged, scenario)
        assert not valid
        return detail

    tighter = 0.01 if result.certificate["lemmas"][0]["bound"].startswith("min") else -0.01
    assert "lemma 1" in rejection(lambda lemmas: lemmas[0].update(value=lemmas[0]["value"] + tighter))
    assert "no lemma has proved" in rejection(list.reverse)
    assert "no lemma has proved" in rejection(list.clear)
    assert "In lemma 2" in rejection(lambda lemmas: lemmas[1].update(end="middle"))
    assert "In lemma 2" in rejection(lambda lemmas: lemmas[1].update(value=float("nan")))
    assert not solver.verify(grid, as_json(result), {"load_scale": 1.07}).valid


def test_a_remembered_proof_is_fitted_to_the_next_state_and_never_outlasts_the_trouble(meshed):
    grid, _, first = meshed
    following = solver.check(grid, {"load_scale": 1.108}, start=first)
    assert following.verdict == "infeasible" and following.stats["linearizations"] < first.stats["linearizations"] / 2
    assert solver.verify(grid, as_json(following), {"load_scale": 1.108}).valid
    assert solver.check(grid, {"load_scale": 1.07}, start=following).verdict == "feasible"
    assert solver.check(pglib.read("case14_ieee"), start=following).verdict == "feasible"


def two_pockets():
    buses = [bus(1, kind=3), bus(2), bus(3, 105), bus(4), bus(5, 160)]
    return case(buses, [gen(1)], [line(1, 2), line(2, 3, 100), line(1, 4), line(4, 5, 100)])


def test_a_proof_is_not_remembered_across_a_change_of_its_branches():
    grid = solver.read_grid(case([bus(1, kind=3), bus(2, 120)], [gen(1)], [line(1, 2, 100), line(1, 2, 100)]))
    checker = solver.Checker(grid)
    verdicts = [checker.check({"out_of_service": out}).verdict for out in (["branch:1"], [], ["branch:2"])]
    assert verdicts == ["infeasible", "feasible", "infeasible"]


def test_the_bound_sees_every_pocket_and_the_sentence_leads_with_the_largest():
    result = solver.check(two_pockets(), remedy=True)
    assert result.remedy["at_least_mw"] > 0.95 * result.remedy["shed_mw"] > 60
    assert result.summary.startswith("The area of bus:5") and solver.verify(two_pockets(), as_json(result)).valid


def test_lemmas_that_outlast_shedding_give_a_bound():
    grid, scenario = pglib.read("case57_ieee"), {"load_scale": 1.1}
    result = solver.check(grid, scenario, remedy=True, time_limit_s=600)
    assert 0.8 * result.remedy["shed_mw"] < result.remedy["at_least_mw"] <= result.remedy["shed_mw"]
    assert solver.verify(grid, as_json(result), scenario).valid


@pytest.mark.parametrize("scale", [0.1, 0.3, 0.5])
@pytest.mark.slow
def test_light_load_is_decided(scale):
    net = pandapower.networks.case14()
    result = solver.check(net, {"load_scale": scale})
    assert solver.verify(net, as_json(result), {"load_scale": scale}).valid


def test_a_sigma_that_cannot_be_raised_far_enough_is_not_taken():
    """As for a lemma that follows from a rating alone, and so has no prices to give the scale."""
    network = build_network(pglib.read("case14_ieee"))
    patch = whole_patch(network)
    given = patch.zero()
    given.price[:], given.rating[0, 0], given.voltage[:] = 1e-9, 1, -5
    draft = lifted(patch, given, np.ones(network.size, complex), own_sigma=True)
    assert draft.margin <= 0  # since the grid has a regime


@pytest.mark.parametrize(
    ("buses", "sources", "kind", "unit", "amount"),
    [
        ([bus(1), bus(2, 130)], [gen(1, high=100)], "shortage", "MW", 30),
        ([bus(1), bus(2, 20)], [gen(1, low=90)], "surplus", "MW", 70),
        ([bus(1), bus(2, 20, 80)], [gen(1, q=(-10, 10))], "shortage", "Mvar", 70),
    ],
)
def test_the_amount_of_a_sentence_is_a_field_too(buses, sources, kind, unit, amount):
    result = as_json(solver.check(case(buses, sources, [line(1, 2)])))
    imbalance = result["imbalance"]
    assert (imbalance["kind"], imbalance["unit"]) == (kind, unit) and "in_doubt" not in result
    assert 0.5 * amount < imbalance["at_least"] < 1.1 * amount
    assert f"at least {at_least(imbalance['at_least'])} {unit}" in result["summary"]
