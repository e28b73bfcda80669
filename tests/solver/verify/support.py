"""Networks and evidence that are made by hand, so that no search has a say in them."""

import copy
import dataclasses
import functools

import solver
from solver.errors import RejectedError
from solver.evidence.certificate import Certificate, Multipliers
from solver.model import build_network
from solver.scenario.apply import apply_scenario
from tests.support.cases import bus, case, gen, line

DC_LINE = [1, 4, 1, 10, 0, 0, 0, 1, 1, -5, 30, -7, 8, -9, 11, 0.5, 0.03]


def network_of(text, scenario=None):
    return build_network(apply_scenario(solver.read_grid(text), scenario))


def changed(network, **arrays):
    """Each value is a list of places in the array, each with what to put there."""
    copies = {name: getattr(network, name).copy() for name in arrays}
    for name, changes in arrays.items():
        for place, value in changes:
            copies[name][place] = value
    return dataclasses.replace(network, **copies)


def node(network, number):
    return network.topology.node_of_bus[number - 1]


def laboratory(scenario=None):
    """One of everything. The limits of bus 5 cross, so a multiplier there gives any claim a margin."""
    buses = [bus(1, kind=3), bus(2, 30, 10, b=7, low=0.95), bus(3, 20, -5, high=1.07), bus(4, 10, 4), bus(5, 1)]
    branches = [
        line(1, 2, 80, 0.02, 0.2, 0.05, angles=(-20, 30)),
        line(2, 3, 60, 0.03, 0.3, tap=1.05, shift=4, angles=(-10, 15)),
        line(3, 1, 0, 0.05, 0.25, 0.02),
        line(4, 3, 70, 0.04, 0.5),
        line(2, 1, 50, 0.01, 0.4),
    ]
    gens = [gen(1, 90, 10, (-20, 40)), gen(3, 25, -15, (-12, 9)), gen(5)]
    network = network_of(case(buses, gens, branches, dcline=[DC_LINE]), scenario)
    currents = [(node(network, 2), 0.3 + 0.1j), (node(network, 4), -0.2j)]
    limits = [((2, 0), 0.7), ((2, 1), 0.9), (3, 0.6)]
    return changed(network, current_load=currents, max_i=limits, vm_min=[(node(network, 5), 1.2)])


def zero(network):
    return Multipliers.zero(network.size, len(network.ends))


def with_margin(network, given, gap=1e3):
    given.voltage_gap[node(network, 5)] = gap
    return Certificate.of(given)


def rejection(check, *arguments):
    try:
        check(*arguments)
    except RejectedError as error:
        return str(error)
    return None


@functools.cache
def _answer(text, scenario, options):
    grid = solver.read_grid(text)
    return grid, solver.check(grid, scenario(), **dict(options)).to_dict()


class Answer:
    """A true result, which a test then makes false in one way."""

    def __init__(self, text, scenario=dict, **options):
        self.grid, result = _answer(text, scenario, tuple(options.items()))
        self.scenario, self.result = scenario(), copy.deepcopy(result)

    def verified(self, **more):
        return solver.verify(self.grid, self.result, self.scenario | more)

    def rejection(self, **more):
        valid, detail = self.verified(**more)
        assert type(valid) is bool
        return None if valid else detail
