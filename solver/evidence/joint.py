"""A certificate about several states of one grid, which share its dispatch."""

from typing import NamedTuple

from solver.arrays import Reals
from solver.evidence.certificate import Certificate
from solver.network.network import Network


class State(NamedTuple):
    network: Network
    room: Reals  # by generator: how far its P may be from the dispatch, per unit


class Claim(NamedTuple):
    state: State
    certificate: Certificate
