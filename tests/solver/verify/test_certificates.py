"""The verifier's margin and matrix against the manual's formulas, and each reason to reject a certificate."""

import dataclasses
import itertools
import sys

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.network.build import positioned
from solver.verify import verify_certificate, verify_claims
from tests.solver.verify import reference
from tests.solver.verify.support import changed, laboratory, network_of, node, rejection, with_margin, zero
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as every public function does

NOT_DEFINITE = "The certificate's matrix is not positive definite."
NEGATIVE = "A multiplier of a current, an angle, a bound or a voltage gap is negative."
NO_LEMMA = "A multiplier stands on a bound that no lemma has proved."
NO_SIZE = "The multipliers are all zero, not finite, or too small or large to compute with."
NO_BOUNDS = np.full((5, 2, 4), np.nan)
LAB = laboratory()
TAPS = {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 5}
SHIFTS = {"min_shift_degree": -20, "max_shift_degree": 10, "positions": 3}
STEPS = {"min_q_mvar": -30, "max_q_mvar": 50, "positions": 3}
MOVABLE = laboratory({"movable": "all", "set": {"branch:2": TAPS, "branch:4": SHIFTS, "shunt:2": STEPS}})


def random_multipliers(rng, network, bounds=NO_BOUNDS, share=1.0):
    """Of every kind that may stand there."""
    given, rated, limited = zero(network), np.isfinite(network.max_s), np.isfinite(network.max_i)

    def some(array, allowed=True):
        return rng.random(array.shape) * allowed * (rng.random(array.shape) < share)

    given.price[:] = some(given.price) * np.exp(7j * rng.random(network.size))
    given.price[node(network, 5)] = 0
    given.rating[:] = some(given.rating) * np.exp(7j * rng.random(rated.shape))
    given.current[:], given.implied[:] = some(rated, limited), some(rated, rated)
    given.angle[:] = some(rated, np.isfinite(network.angle_limits))
    given.box[:] = some(given.box, np.dstack([~np.isnan(bounds), ~np.isnan(bounds).any(axis=2)]))
    given.voltage[:] = rng.normal(size=network.size)
    return given


def least_eigenvalue(network, given, bounds=NO_BOUNDS):
    matrix = reference.matrix(lambda voltage: reference.form(network, given, bounds, voltage), network.size)
    return np.linalg.eigvalsh(matrix).min()


def at_the_edge(given, least, past):
    """With the least eigenvalue moved to `past`."""
    return given._replace(voltage=given.voltage - least + past)


def easy_lemma(network, end, bound, value):
    return with_margin(network, zero(network)).as_lemma(end, bound, value)


@pytest.mark.parametrize("seed", range(6))
def test_margin_and_matrix_are_those_of_the_manual(seed):
    given = random_multipliers(np.random.default_rng(seed), LAB, share=(1, 0.6, 0.3)[seed % 3])
    least = least_eigenvalue(LAB, given)
    definite = with_margin(LAB, given := at_the_edge(given, least, 1e-8))
    assert verify_certificate(LAB, definite) == pytest.approx(reference.margin(LAB, given), abs=1e-7)
    assert rejection(verify_certificate, LAB, with_margin(LAB, at_the_edge(given, 0, -2e-8))) == NOT_DEFINITE


@pytest.mark.parametrize("seed", range(4))
def test_so_are_those_of_claims_that_use_lemmas(seed):
    """The last lemma supposes the opposite of its bound, and each replaces earlier ones of its kind."""
    rng, bounds, chain = np.random.default_rng(seed), NO_BOUNDS.copy(), []
    subjects = [(end, bound) for end in (0, 3, 7) for bound in range(4)] + [(4, 1), (9, 2), (0, 2), (3, 0)]
    for end, bound in subjects:
        bounds[end // 2, end % 2, bound] = value = rng.normal()
        chain.append(easy_lemma(LAB, end, bound, value))
    end, bound, value = (3, 8, 0, 7)[seed], seed, rng.normal()
    supposed, proved = bounds.copy(), bounds.copy()
    supposed[end // 2, end % 2, bound ^ 1] = proved[end // 2, end % 2, bound] = value
    lemma, last = (random_multipliers(rng, LAB, known) for known in (supposed, proved))
    lemma = at_the_edge(lemma, least_eigenvalue(LAB, lemma, supposed), 0)
    last = at_the_edge(last, least_eigenvalue(LAB, last, proved), 0)

    def claims(lemma_past, last_past):
        own = with_margin(LAB, at_the_edge(lemma, 0, lemma_past), 4e3).as_lemma(end, bound, value)
        return Certificate.joined([*chain, own, with_margin(LAB, at_the_edge(last, 0, last_past), 1e4)])

    margins = verify_claims(LAB, claims(1e-8, 1e-8))
    lemma.voltage_gap[node(LAB, 5)], last.voltage_gap[node(LAB, 5)] = 4e3, 1e4
    assert margins[-2:] == pytest.approx([reference.margin(LAB, each) for each in (lemma, last)], abs=1e-6)
    assert verify_certificate(LAB, claims(1e-8, 1e-8)) == margins[-1]
    assert rejection(verify_claims, LAB, claims(1e-8, -1e-8)) == NOT_DEFINITE
    for last_past in (1e-8, -1e-8):
        found = rejection(verify_claims, LAB, claims(-1e-8, last_past))
        assert found == "The certificate's matrix of lemma 17 is not positive definite."


def test_a_price_brings_in_the_branches_and_controls_of_its_node():
    for number in range(1, 5):
        given = zero(LAB)
        given.price[node(LAB, number)], given.voltage[:] = 1 - 0.7j, 0
        matrix = reference.matrix(lambda v: reference.form(LAB, given, NO_BOUNDS, v), LAB.size)  # noqa: B023
        given.voltage[:] = (1e-8 - np.linalg.eigvalsh(matrix).min()) * (np.abs(matrix) > 1e-12).any(axis=1)
        assert verify_certificate(LAB, with_margin(LAB, given)) == pytest.approx(reference.margin(LAB, given))
        given.voltage[:] = 0
        assert rejection(verify_certificate, LAB, with_margin(LAB, given)) == NOT_DEFINITE


def lone_bus(load=100.0, **limits):
    """Its price alone makes a proof, with an empty matrix."""
    network = network_of(case([bus(1, load, kind=3, **limits)], [gen(1, 50)], []))
    given = zero(network)
    given.price[0] = 1
    return network, given


@pytest.mark.parametrize(
    ("sigma", "drawn", "support"),
    [(1, 0, 1.21), (-1, 0, -0.81), (-3, -6.3, 3.3075), (-1, -3, 2.09), (-1, 1, -1.71), (0, 1, -0.9), (1, 2.1, -1.08)],
)
def test_voltage_limits_cost_the_most_that_they_can(sigma, drawn, support):
    network, given = lone_bus(1000)
    network, given.voltage[0] = changed(network, current_load=[(0, drawn)], shunt=[(0, 4)]), sigma
    assert verify_certificate(network, Certificate.of(given)) == pytest.approx(9.5 - support)


def test_a_limit_that_is_missing_costs_nothing_without_a_multiplier_and_all_with_one():
    network, given = lone_bus()
    network = changed(network, vm_max=[(0, np.inf)])
    network = dataclasses.replace(network, controls=network.controls._replace(lower=np.full(2, -np.inf)))
    assert verify_certificate(network, Certificate.of(given)) == 0.5
    given.voltage[0] = 1e-30
    assert rejection(verify_certificate, network, Certificate.of(given)) == "The margin is -inf, which proves nothing."
    given.voltage[0] = 0.9e-60
    assert verify_certificate(network, Certificate.of(given)) == 0.5
    given.voltage[0] = 1e-60
    assert rejection(verify_certificate, network, Certificate.of(given))


@pytest.mark.parametrize(("excess", "holds"), [(-0.1, False), (0, False), (0.9e-9, False), (1.1e-9, True)])
@pytest.mark.parametrize("scale", [1, 2.8, 0.3])
def test_the_margin_must_pass_a_share_of_the_largest_price(excess, holds, scale):
    network, given = lone_bus(50 + 100 * excess)
    found = rejection(verify_certificate, network, Certificate.of(given._replace(price=given.price * scale)))
    assert found == (None if holds else f"The margin is {scale * excess:.3e}, which proves nothing.")


@pytest.mark.parametrize(("excess", "holds"), [(3e-5, False), (5e-5, True)])
def test_and_the_rounding_of_its_terms(excess, holds):
    network, given = lone_bus()
    network = dataclasses.replace(network, controls=network.controls._replace(upper=np.array([1e9, 0])))
    assert (
        rejection(verify_certificate, changed(network, load=[(0, 1e9 + excess)]), Certificate.of(given)) is None
    ) == holds


@pytest.mark.parametrize(("left", "holds"), [(0, False), (1.9e-14, False), (2.1e-14, True)])
def test_a_pivot_must_pass_the_rounding_of_its_row(left, holds):
    network, given = lone_bus()
    given.voltage[0] = -0.25 + left
    found = rejection(verify_certificate, changed(network, shunt=[(0, 0.25)]), Certificate.of(given))
    assert found == (None if holds else NOT_DEFINITE)


def test_a_pivot_of_zero_or_of_no_finite_size_is_no_proof(monkeypatch):
    network, given = lone_bus()
    assert rejection(verify_certificate, changed(network, shunt=[(0, np.inf)]), Certificate.of(given)) == NOT_DEFINITE
    monkeypatch.setattr(sys.modules["solver.verify.matrix"], "ROUNDING", 0)
    given.voltage[0] = -1
    assert rejection(verify_certificate, changed(network, shunt=[(0, 1)]), Certificate.of(given)) == NOT_DEFINITE
    lemma, given = zero(LAB), zero(LAB)
    lemma.voltage[node(LAB, 1)], given.price[node(LAB, 5)], given.voltage[node(LAB, 5)] = 1, 1, -1
    chain = Certificate.joined([with_margin(LAB, lemma).as_lemma(0, 0, 1), with_margin(LAB, given)])
    assert rejection(verify_certificate, changed(LAB, shunt=[(node(LAB, 5), 1)]), chain) == NOT_DEFINITE


def test_each_claim_has_a_scale_of_its_own():
    lemma, conclusion = (with_margin(LAB, zero(LAB), gap) for gap in (1e-100, 1e100))
    margins = verify_claims(LAB, Certificate.joined([lemma.as_lemma(0, 0, 1), conclusion]))
    assert margins == pytest.approx([0.23e-100, 0.23e100], rel=1e-9, abs=0)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_a_price_at_one_end_of_a_dc_line_is_not_that_of_the_other(ends):
    link = [*ends, 1, 0, 0, 0, 0, 1, 1, -7, 5, 0, 0, 0, 0, 0, 0]
    network = network_of(case([bus(1, 30, kind=3), bus(2, 30)], [gen(1, 1)], [], dcline=[link]))
    for number in ends:
        given = zero(network)
        given.price[node(network, number)] = 1
        assert verify_certificate(network, Certificate.of(given)) == pytest.approx(reference.margin(network, given))


@pytest.mark.parametrize("size", [0, np.nan, np.inf, 1e-200, 1e200])
def test_multipliers_must_be_numbers_to_compute_with(size):
    network, given = lone_bus()
    assert (
        rejection(verify_certificate, network, Certificate.of(given._replace(price=given.price * 0 + size))) == NO_SIZE
    )


@pytest.mark.parametrize("size", [2e-200, 1e-70, 5e199])
def test_a_true_proof_passes_at_any_scale(size):
    network, given = lone_bus()
    assert verify_certificate(network, Certificate.of(given._replace(price=given.price * size))) == size / 2


def test_a_proof_may_stand_on_a_branch_alone():
    network = network_of(case([bus(1, kind=3), bus(2, 1)], [gen(1)], [line(1, 2, 10)]))
    given = zero(network)
    given.current[0, 0] = 1
    found = rejection(verify_certificate, changed(network, max_i=[(0, 0.5)]), Certificate.of(given))
    assert found == "The margin is -2.500e-01, which proves nothing."


@pytest.mark.parametrize(
    ("field", "place", "value", "message"),
    [
        ("current", (2, 1), -1e-9, NEGATIVE),
        ("implied", (0, 0), -1e-9, NEGATIVE),
        ("angle", (1, 0), -1e-9, NEGATIVE),
        ("box", (0, 0, 0), -1e-9, NEGATIVE),
        ("voltage_gap", node(LAB, 1), -1e-9, NEGATIVE),
        ("angle", (2, 1), 1, "An angle multiplier stands on a window that is missing or wider than 180 degrees."),
        ("implied", (2, 0), 1, "The multiplier of an implied current lacks a rating or a voltage floor."),
        ("current", (0, 0), 1, "The margin is -inf, which proves nothing."),
        *(("box", (1, 1, place), 1, NO_LEMMA) for place in range(5)),
    ],
)
def test_a_multiplier_needs_its_sign_and_its_limit(field, place, value, message):
    given = zero(LAB)
    given.voltage[:], getattr(given, field)[place] = 50, value
    assert rejection(verify_certificate, LAB, with_margin(LAB, given, 1e4)) == message


@pytest.mark.parametrize(
    ("window", "holds"), [((-1, np.pi - 1), True), ((1, np.pi + 1), True), ((-2, np.pi - 1.999), False)]
)
def test_an_angle_window_may_be_half_a_turn_wide(window, holds):
    given = zero(LAB)
    given.voltage[:], given.angle[0, 1] = 50, 1
    found = rejection(verify_certificate, changed(LAB, angle_limits=[(0, window)]), with_margin(LAB, given, 1e4))
    assert (found is None) == holds


def test_an_implied_current_and_a_lemma_need_a_voltage_floor():
    given, network = zero(LAB), changed(LAB, vm_min=[(node(LAB, 2), 0)])
    given.voltage[:], given.implied[0, 1] = 50, 1
    found = rejection(verify_certificate, network, with_margin(LAB, given, 1e4))
    assert found == "The multiplier of an implied current lacks a rating or a voltage floor."
    assert rejection(verify_claims, network, easy_lemma(LAB, 0, 0, -9e49)) is None
    for end, value in ((1, 0), (0, np.nan), (0, -1e50)):
        found = rejection(verify_claims, network, easy_lemma(LAB, end, 0, value))
        assert found == "A lemma needs a finite value, at a bus with a voltage floor."


def test_a_bound_holds_only_after_its_lemma_and_a_disc_needs_all_four():
    def using(place):
        given = zero(LAB)
        given.voltage[:], given.box[1, 1, place] = 50, 1
        return with_margin(LAB, given, 1e4)

    three = [easy_lemma(LAB, 3, bound, 0.1) for bound in range(3)]
    for chain, message in [
        ([*three, using(2)], None),
        ([*three, using(3)], NO_LEMMA),
        ([*three, using(4)], NO_LEMMA),
        ([*three, using(0).as_lemma(3, 3, 0.1), using(4)], None),
        ([using(0).as_lemma(3, 0, 0.1)], NO_LEMMA),
        ([using(1).as_lemma(3, 0, 0.1)], None),
        ([using(1).as_lemma(2, 0, 0.1)], NO_LEMMA),
        ([using(0).as_lemma(0, 0, 0.1), *three], NO_LEMMA),
        ([easy_lemma(LAB, 2, 0, 0.1), using(0)], NO_LEMMA),
        ([*three, using([3, 4])], NO_LEMMA),
    ]:
        assert rejection(verify_claims, LAB, Certificate.joined(chain)) == message


def test_lemmas_are_no_conclusion_and_each_needs_a_margin():
    lemma, conclusion, idle = easy_lemma(LAB, 0, 0, 1), with_margin(LAB, zero(LAB)), zero(LAB)
    for claims in (lemma, Certificate.joined([conclusion, lemma]), lemma.claims(np.zeros(1, bool))):
        assert rejection(verify_certificate, LAB, claims) == "The certificate has no conclusion."
    idle.voltage[node(LAB, 1)] = 8
    chain = Certificate.joined([lemma, Certificate.of(idle).as_lemma(0, 1, 1), conclusion])
    assert rejection(verify_certificate, LAB, chain) == "The margin of lemma 2 is -9.680e+00, which proves nothing."


def branch_form(network, given, bounds, row):
    """Without the terms in |V|² alone and in angles, which do not depend on the position."""
    one = {name: getattr(network, name) * (np.arange(5) == row)[:, None] for name in ("y_self", "y_mutual")}
    alone, none = (dataclasses.replace(network, **{name: y * on for name, y in one.items()}) for on in (1, 0))

    def form(pair):
        voltage = np.zeros(network.size, complex)
        voltage[network.ends[row]] = pair
        return reference.form(alone, given, bounds, voltage) - reference.form(none, given, bounds, voltage)

    return reference.matrix(form, 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_floor_must_lie_under_every_position_and_then_stands_for_its_branch(seed):
    rng, bounds, chain = np.random.default_rng(seed), NO_BOUNDS.copy(), []
    for end, bound in itertools.product((2, 7), range(4)):
        bounds[end // 2, end % 2, bound] = value = rng.normal()
        chain.append(easy_lemma(LAB, end, bound, value))
    given = random_multipliers(rng, MOVABLE, bounds)
    at = node(LAB, 2)
    least_shunt = min((given.price[at] * 1j * (mvar - 7) / 100).real for mvar in (-30, 10, 50, 7))
    matrix = reference.matrix(lambda v: reference.form(LAB, given, bounds, v), LAB.size)
    matrix[at, at] += least_shunt
    for row, count in ((1, 5), (3, 3)):
        places = [LAB, *(positioned(MOVABLE, {f"branch:{row + 1}": k + 1}) for k in range(count))]
        forms = [branch_form(each, given, bounds, row) for each in places]
        floor = forms[0] + np.array([[1, 0.3 - 0.8j], [0.3 + 0.8j, -0.5]])
        floor += np.eye(2) * (min(np.linalg.eigvalsh(each - floor).min() for each in forms) - 1e-9)
        given.floor[row] = [*floor.diagonal().real, floor[0, 1].real, floor[0, 1].imag]
        matrix[np.ix_(LAB.ends[row], LAB.ends[row])] += floor - forms[0]

    def found(past, raised=()):
        floors = given.floor.copy()
        floors[raised, :2] += 2e-9
        edge = at_the_edge(given._replace(floor=floors), np.linalg.eigvalsh(matrix).min(), past)
        return rejection(verify_certificate, MOVABLE, Certificate.joined([*chain, with_margin(LAB, edge, 1e4)]))

    assert (found(1e-8), found(-1e-8)) == (None, NOT_DEFINITE)
    for row in (1, 3):
        assert found(1, [row]) == f"The floor of branch:{row + 1} is not under every position."


def test_a_floor_must_clear_the_rounding_of_its_terms():
    """With the same admittances at every position, the terms add up to 5 · 3 + 0.2 · 9 at each end, and the floor's."""
    movable = MOVABLE.movable
    flat = movable._replace(y_self=movable.y_self * 0 + 2, y_mutual=movable.y_mutual * 0 - 1)
    given = zero(LAB)
    given.rating[3], given.current[3], given.voltage[:] = 5, 0.2, 50
    given.floor[1, :2] = -9
    size = 2 * (15 + 1.8) + 11 + 11 + 5.8
    for share, message in ((0.99, "The floor of branch:4 is not under every position."), (1.01, None)):
        given.floor[3] = [11 - share * 2e-14 * size] * 2 + [-5.8, 0]
        assert (
            rejection(verify_certificate, dataclasses.replace(MOVABLE, movable=flat), with_margin(LAB, given, 1e4))
            == message
        )


def test_no_proof_covers_positions_on_which_the_limits_depend():
    grid = dataclasses.replace(MOVABLE.grid, rules=MOVABLE.grid.rules._replace(voltage_gives_way=True))
    found = rejection(verify_certificate, dataclasses.replace(MOVABLE, grid=grid), with_margin(LAB, zero(LAB)))
    assert found == "With enforce_q_lims the limits depend on the positions, so no proof holds for them all."
