"""A memory goes by id from one grid to another."""

import numpy as np
import pytest

import solver
from solver.hosting import Memory, Rows, carried
from solver.model import build_network
from solver.proof.remembered import Remembered
from solver.scenario.apply import apply_scenario
from tests.support import raw
from tests.support.cases import around_a_regime

V = 33
RING = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)]


def ring_file(load, buses=(1, 2, 3, 4, 5), lines=RING, units=(1,)):
    return raw.raw(
        bus=[raw.bus(V, each, 110, 3 if each == 1 else 2 if each in units else 1) for each in buses],
        load=[f"3, '1', 1, 1, 1, {load}, 10"],
        gen=[raw.gen(V, each) for each in units],
        line=[raw.line(V, *ends, rate=60) for ends in lines],
    )


def ring(*given, **named):
    return solver.read_grid(ring_file(*given, **named))


def remembered(grid):
    (checker := solver.Checker(grid)).check()
    return checker.memory


def test_a_regime_follows_its_ids_and_a_new_bus_starts_at_its_neighbour():
    before = ring(60)
    after = ring(61, (7, 5, 4, 6, 3, 2, 1), [(6, 7), (3, 6), *RING[::-1]], units=(5, 1))
    memory = remembered(before)
    start = carried(memory, Rows.of(before), after).regime
    assert start.va.tolist() == memory.regime.va[[2, 4, 3, 2, 2, 1, 0]].tolist()
    assert start.controls[[1, 3]].tolist() == pytest.approx(memory.regime.controls)
    assert Memory(start).start(build_network(after)) is not None


def test_a_bus_with_a_new_name_is_known_by_its_branches():
    before = ring(60)
    memory, rows = remembered(before), Rows.of(before)
    renamed = rows._replace(buses=[f"old {each}" for each in rows.buses])
    assert carried(memory, renamed, ring(61)).regime.va.tolist() == memory.regime.va.tolist()


def test_a_proof_holds_for_the_next_grid_only_if_it_is_true_there():
    before, moved = ring(115, (1, 2, 3, 4, 5, 6), [(1, 6), *RING]), {"buses": (5, 4, 3, 2, 1), "lines": RING[::-1]}
    (proof,) = remembered(before).proofs
    for load, holds in ((116, True), (60, False)):
        after = ring(load, **moved)
        (there,) = carried(Memory(proofs=(proof,)), Rows.of(before), after).proofs
        assert (there.proof_for(build_network(after)) is not None) == holds


@pytest.mark.parametrize("seed", range(12))
def test_the_memory_of_an_unlike_grid_changes_no_verdict(seed):
    before, after = (solver.read_grid(around_a_regime(each, 0.3)) for each in (seed, seed + 1))
    checker = solver.Checker(before)
    for scale in (1, 3):
        checker.check({"load_scale": scale}, time_limit_s=2)
    memory = carried(checker.memory, Rows.of(before), after)
    assert solver.Checker(after, memory).check().verdict == "feasible"


def test_lemmas_go_with_their_branches():
    before, after = ring(115), ring(115, lines=RING[:0:-1])
    conclusion = remembered(before).proofs[0].claims
    claims = conclusion.joined([conclusion.as_lemma(1, 0, 0.5), conclusion.as_lemma(3, 1, 0.7), conclusion])
    lemmas = Remembered.of(build_network(before), claims)
    there = carried(Memory(lemmas=lemmas), Rows.of(before), after).lemmas.claims
    assert there.end.tolist() == [7, -1] and np.unique(there.node_claim).tolist() == [0, 1]


def test_a_proof_keeps_the_interfaces_of_the_claims_that_are_left():
    before, after = ring(60), ring(61, lines=RING[::-1])
    into = {"interfaces": {"In": {"branches": ["branch:2-3-1", {"id": "branch:3-4-1", "end": "to"}], "max_p_mw": 50}}}
    (checker := solver.Checker(before)).check(into)
    (there,) = carried(checker.memory, Rows.of(before), after).proofs
    assert there.proof_for(build_network(apply_scenario(after, into))) is not None
    conclusion = checker.memory.proofs[0].claims
    lemmas = Remembered.of(
        build_network(apply_scenario(before, into)), conclusion.joined([conclusion.as_lemma(1, 0, 0.5), conclusion])
    )
    left = carried(Memory(lemmas=lemmas), Rows.of(before), ring(60, lines=RING[1:])).lemmas
    assert (len(lemmas.interfaces), left.interfaces, len(left.claims.interfaces)) == (2, ("interface:In",), 1)
