"""Node-breaker networks, built with pypowsybl: a kit, and seeded ones with every usual kind of substation."""

import itertools
import random

import pandas as pd
import pypowsybl

KV = 225.0


class Station:
    def __init__(self, network, name, retains=lambda kind: False):
        self.network, self.name, self._retains = network, name, retains
        self._nodes, self._count = itertools.count(), itertools.count()
        self.busbars = []
        limits = {"low_voltage_limit": 0.8 * KV, "high_voltage_limit": 1.2 * KV}
        network.create_voltage_levels(id=name, substation_id="S", topology_kind="NODE_BREAKER", nominal_v=KV, **limits)

    def node(self):
        return next(self._nodes)

    def busbar(self):
        self.busbars.append(node := self.node())
        self.network.create_busbar_sections(
            id=f"{self.name}_BB{len(self.busbars)}", voltage_level_id=self.name, node=node
        )
        return node

    def chain(self, start, kinds, end=None, name=None):
        """B is a breaker, D a disconnector, L a load-break switch, F a fictitious breaker, W a wire.

        Lower case is open.
        """
        for place, letter in enumerate(kinds, 1):
            far = end if end is not None and place == len(kinds) else self.node()
            if letter == "W":
                self.network.create_internal_connections(voltage_level_id=self.name, node1=start, node2=far)
            else:
                kind = {"D": "DISCONNECTOR", "L": "LOAD_BREAK_SWITCH"}.get(letter.upper(), "BREAKER")
                self.network.create_switches(
                    id=name or f"{self.name}_S{next(self._count)}", voltage_level_id=self.name, node1=start, node2=far,
                    kind=kind, open=letter.islower(), retained=self._retains(kind), fictitious=letter == "F",
                )  # fmt: skip
            start = far
        return start

    def load(self, name, node, p_mw):
        self.network.create_loads(id=name, voltage_level_id=self.name, node=node, p0=p_mw, q0=p_mw / 5)

    def generator(self, name, node, p_mw):
        self.network.create_generators(
            id=name, voltage_level_id=self.name, node=node, min_p=0.0, max_p=900.0, target_p=p_mw, target_v=1.02 * KV,
            voltage_regulator_on=True,
        )  # fmt: skip

    def shunt(self, name, node):
        own = {"id": name, "voltage_level_id": self.name, "node": node, "model_type": "LINEAR", "section_count": 1}
        model = {"id": name, "g_per_section": 0.0, "b_per_section": 2e-4, "max_section_count": 1}
        self.network.create_shunt_compensators(*(pd.DataFrame([each]).set_index("id") for each in (own, model)))


def empty_network():
    network = pypowsybl.network.create_empty()
    network.create_substations(id="S")
    return network


def line(name, first, first_node, second, second_node, x=10.0):
    first.network.create_lines(
        id=name, voltage_level1_id=first.name, node1=first_node, voltage_level2_id=second.name, node2=second_node,
        r=x / 10, x=x, g1=0.0, b1=6e-5, g2=0.0, b2=6e-5,
    )  # fmt: skip


def _double_busbar(station, rng):
    first, second = station.busbar(), station.busbar()
    station.chain(first, rng.choice(["DBD", "DBD", "DD", "DFD"]), second)
    while True:
        own, other = rng.sample([first, second], 2)
        junction = station.chain(own, "D")
        station.chain(other, "d", junction)
        yield station.chain(junction, rng.choice(["B", "B", "B", "BD", "BW", "WBDW", "L", "F"]))


def _three_sections(station, rng):
    """A fault on the middle one parts the other two."""
    sections = [station.busbar() for _ in range(3)]
    for first, second in itertools.pairwise(sections):
        station.chain(first, "DBD", second)
    for section in itertools.cycle([sections[0], sections[2], sections[0], sections[2], sections[1]]):
        yield station.chain(section, rng.choice(["DB", "DB", "DBD", "DL"]))


def _breaker_and_a_half(station, rng):
    first, second = station.busbar(), station.busbar()
    while True:
        between = rng.choice(["DBD", "B"])
        upper = station.chain(first, "DBD" if between == "DBD" else "DB")
        lower = station.chain(upper, between)
        station.chain(lower, "DBD" if between == "DBD" else "BD", second)
        yield station.chain(upper, "D")
        yield station.chain(lower, "D")


def _open_ring(station, rng):
    corner = station.busbar()
    while True:
        yield station.chain(corner, "D")
        corner = station.chain(corner, "DBD")


def random_network(seed, size=7):
    """Meshed, with some tees and a three-winding transformer. Also the ids of all that can be faulted."""
    rng, network = random.Random(seed), empty_network()
    retains = rng.choice([lambda kind: False, lambda kind: kind == "BREAKER", lambda kind: rng.random() < 0.4])
    stations = [Station(network, f"V{k}", retains) for k in range(size)]
    kinds = [_double_busbar, _double_busbar, _three_sections, _breaker_and_a_half, _open_ring]
    bays = {each: rng.choice(kinds)(each, rng) for each in stations}
    pairs = [(stations[k], stations[(k + step) % size]) for k in range(size) for step in (1, 2)]
    rng.shuffle(pairs)
    for k, (first, second) in enumerate(pairs):
        if rng.random() < 0.15:
            tee, third = Station(network, f"T{k}", retains), rng.choice(stations)
            middle = tee.busbar()
            tee.load(f"TAP{k}", tee.chain(middle, rng.choice(["D", "DB"])), 5.0)
            for leg, far in enumerate((first, second, third)):
                line(f"L{k}_{leg}", tee, tee.chain(middle, rng.choice(["D", "D", "DB"])), far, next(bays[far]))
        else:
            line(f"L{k}", first, next(bays[first]), second, next(bays[second]), rng.uniform(8, 25))
    windings = {}
    for k, station in enumerate(rng.sample(stations, 3), 1):
        windings |= {f"voltage_level{k}_id": station.name, f"node{k}": next(bays[station]), f"rated_u{k}": KV}
        windings |= {f"r{k}": 0.5, f"x{k}": 20.0, f"g{k}": 0.0, f"b{k}": -1e-5}
    network.create_3_windings_transformers(id="STAR", rated_u0=KV, **windings)
    for k, station in enumerate(stations):
        station.load(f"D{k}", next(bays[station]), rng.uniform(20, 60))
        if k % 2 == 0:
            station.generator(f"G{k}", next(bays[station]), 70.0)
        if k % 3 == 0:
            station.shunt(f"C{k}", next(bays[station]))
    tables = {
        "branch": network.get_lines(), "trafo3w": network.get_3_windings_transformers(),
        "gen": network.get_generators(), "load": network.get_loads(), "shunt": network.get_shunt_compensators(),
        "busbar": network.get_busbar_sections(),
    }  # fmt: skip
    return network, [f"{kind}:{own}" for kind, table in tables.items() for own in table.index]
