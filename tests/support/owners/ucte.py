"""A random UCTE-DEF grid. pypowsybl reads the same text."""

from tests.support.owners import load_flow
from tests.support.owners.comparison import Case

# By block: each field's width. A blank stands between two fields.
WIDTHS = {
    "N": {
        "id": 8, "name": 12, "equivalent": 1, "type": 1, "voltage": 6, "p_load": 7, "q_load": 7, "p_gen": 7,
        "q_gen": 7, "min_p": 7, "max_p": 7, "min_q": 7, "max_q": 7,
    },
    "L": {"id": 19, "status": 1, "r": 6, "x": 6, "b": 8, "limit": 6, "name": 12},
    "T": {
        "id": 19, "status": 1, "u1": 5, "u2": 5, "rated_mva": 5, "r": 6, "x": 6, "b": 8, "g": 6, "limit": 6, "name": 12,
    },
    "R": {
        "id": 19, "du": 5, "n": 2, "tap": 3, "u": 5, "angle_du": 5, "theta": 5, "angle_n": 2, "angle_tap": 3, "p": 5,
        "kind": 4,
    },
}  # fmt: skip
KV = {"1": 380, "2": 220}
HIGH, MIDDLE = [f"FHIGH{k}11" for k in range(5)], [f"FMIDL{k}21" for k in range(4)]
ABROAD, COUPLED = "BFARAW11", "FHIGH012"
BAND = (0.9, 1.1)  # gridproof's, since the format has none


def _cell(value, width):
    if isinstance(value, float):
        return f"{value:.8f}"[:width]
    return value.ljust(width) if isinstance(value, str) else str(value).rjust(width)


def _line(block, record):
    cells = [_cell(record.get(field, ""), width) for field, width in WIDTHS[block].items()]
    return " ".join(cells)


class Ucte(Case):
    has_saved_state = False

    def __init__(self, seed):
        super().__init__(seed)
        self.blocks = {name: {} for name in WIDTHS}
        self._nodes()
        self._lines()
        self._transformers()
        self._bound(load_flow.dispatch(self.owners()))

    def _add(self, block, own, **fields):
        self.blocks[block][own] = {"id": own, **fields}

    def _node(self, code, kind=0, p=0.0, q=0.0, load=True):
        fields = {"name": code.title(), "equivalent": 0, "type": kind, "p_gen": -p, "q_gen": -q}
        fields |= {"p_load": self.draws.near(50.0) * load, "q_load": self.draws.near(10.0) * load}
        if kind:
            fields["voltage"] = KV[code[6]] * self.draws.uniform(1.02, 1.04)
        if p or kind:
            fields |= {"min_p": 0.0, "max_p": -900.0, "min_q": 900.0, "max_q": -900.0}
        self._add("N", code, **fields)

    def _nodes(self):
        draws = self.draws
        first, second, fixed, stopped, *others = draws.shuffled(HIGH[1:] + MIDDLE)
        self._node(first, draws.choice([2, 3]), draws.near(250.0))
        self._node(second, 2, draws.near(200.0))
        self._node(fixed, 0, draws.near(80.0), draws.within(10))
        self._node(stopped, 0, 0.0, draws.within(10))
        self.blocks["N"][stopped] |= {"min_p": -100.0, "max_p": -300.0, "min_q": 50.0, "max_q": -50.0}
        for code in (*others, HIGH[0], COUPLED, ABROAD):
            self._node(code)
        self._node("XPLAIN11", 0, draws.near(20.0), draws.within(5))
        self._node("XREGUL11", 2, draws.near(20.0))
        self._node("XTRAFO21")
        self._node("XOFF__11")
        self._node("XPAIRD11", load=False)
        self._running = (first, second, fixed)

    def _branch(self, block, ends, **fields):
        order = 1 + sum(set(own[:17].split()) == set(ends) for name in "LT" for own in self.blocks[name])
        self._add(block, own := f"{ends[0]} {ends[1]} {order}", **{"status": 0, "name": "A branch"} | fields)
        return own

    def _series(self, code):
        ohms = KV[code[6]] ** 2 / 100
        return {"r": self.draws.near(0.004) * ohms, "x": self.draws.near(0.04) * ohms, "limit": 9999}

    def _lines(self):
        draws = self.draws
        closed = draws.mesh(HIGH) + draws.mesh(MIDDLE) + [(COUPLED, HIGH[2]), ("XPAIRD11", ABROAD)]
        closed += [draws.shuffled([draws.choice(HIGH), code]) for code in ("XPLAIN11", "XREGUL11", "XPAIRD11")]
        for ends in closed:
            # At an X-node pypowsybl puts all the charging at the other end, while gridproof keeps the format's π.
            b = 0.0 if any(code[0] == "X" for code in ends) else draws.near(40.0)
            self._branch("L", ends, status=draws.choice([0, 1]), b=b, **self._series(ends[0]))
        for ends in (draws.sample(HIGH, 2), (HIGH[1], "XOFF__11")):
            self._branch("L", ends, status=draws.choice([8, 9]), b=40.0, **self._series(ends[0]))
        self._branch("L", (HIGH[0], COUPLED), status=2, r=0.0, x=0.0, b=0.0)

    def _transformer(self, ends=None, **fields):
        draws = self.draws
        ends = ends or draws.shuffled([draws.choice(HIGH), draws.choice(MIDDLE)])
        fields |= {f"u{k}": KV[code[6]] * draws.uniform(1.03, 1.05) for k, code in enumerate(ends, 1)}
        fields |= {"rated_mva": 500.0, "b": -draws.near(10.0), "g": draws.near(2.0)}
        return self._branch("T", ends, **fields, **self._series(ends[0]))

    def _transformers(self):
        draws = self.draws

        def ratio():
            return {"du": draws.near(0.5), "n": 6, "tap": draws.randint(-3, 3)} | (
                {"u": 225.0} if draws.chance(0.7) else {}
            )

        def angle(kind):
            theta = 90.0 if kind == "SYMM" else draws.choice([30.0, 60.0, 90.0, -120.0])
            fields = {"angle_du": draws.near(0.5), "theta": theta, "angle_n": 8, "angle_tap": draws.randint(-4, 4)}
            return fields | {"kind": kind} | ({"p": 10.0} if draws.chance() else {})

        for fields in (ratio(), angle("ASYM"), angle("SYMM"), ratio() | angle(draws.choice(["ASYM", "SYMM"]))):
            self._add("R", self._transformer(), **fields)
        self._transformer(status=8)
        self._transformer(draws.shuffled([draws.choice(HIGH), "XTRAFO21"]))

    def _bound(self, solved):
        """pypowsybl widens a limit that a set-point passes, and gridproof does not. So here none does."""
        draws, outputs, flows = self.draws, load_flow.outputs(solved), load_flow.flows(solved)
        for code in self._running:
            node, output = self.blocks["N"][code], outputs[f"{code}_generator"]
            p_band, q_band = draws.roomy_band(output.real, output.real), draws.roomy_band(output.imag, 100)
            node |= {"p_gen": -output.real, "q_gen": -output.imag}
            node |= dict(zip(("min_p", "max_p", "min_q", "max_q"), (-each for each in p_band + q_band), strict=True))
        for own, record in (self.blocks["L"] | self.blocks["T"]).items():
            sides = "2" if own in self.blocks["T"] else "12"  # pypowsybl turns a transformer round
            if amperes := [flows[own, side].amperes for side in (*sides, "") if (own, side) in flows]:
                record["limit"] = int(draws.ceiling(max(amperes))) + 1

    def content(self):
        lines = ["##C 2007.05.01", "##N"]
        for country in ("FR", "BE", "XX"):
            lines += [f"##Z{country}"]
            lines += [_line("N", node) for code, node in self.blocks["N"].items() if code[0] == country[0]]
        for block in "LTR":
            lines += [f"##{block}", *(_line(block, record) for record in self.blocks[block].values())]
        return "\n".join([*lines, ""]).encode()

    def contents(self):
        """The id of a branch holds its two nodes."""
        fields = {(block, field) for block in self.blocks for record in self.blocks[block].values() for field in record}
        return fields | {(block, each) for block, field in fields if field == "id" for each in ("", "node1", "node2")}

    def owners(self):
        return load_flow.loaded({"grid.uct": self.content()})

    def voltages(self, network):
        """Without the node that pypowsybl puts between a transformer and an X-node."""
        return {bus: voltage for bus, voltage in super().voltages(network).items() if not bus.startswith("YNODE")}

    def bands(self, emergency):
        return [(code, BAND) for code in self.blocks["N"] if code[0] != "X"]

    def displace(self):
        for record in self.blocks["R"].values():
            for target, tap in (("u", "tap"), ("p", "angle_tap")):
                if target in record:
                    record[tap] = self.draws.randint(-6, 6)

    def replayed(self, result, emergency):
        """Set-points go into the network, since the text has too few digits for them."""
        for moved in result["regime"].get("positions", []):
            record = self.blocks["R"][moved["id"].removeprefix("trafo:")]
            turns = "p" in record or ("kind" in record and "u" not in record)
            record["angle_tap" if turns else "tap"] = moved["position"]
        network, vm = self.owners(), {bus["id"][4:]: bus["vm_pu"] for bus in result["regime"]["buses"]}
        borders = network.get_boundary_lines().pairing_key
        for unit in result["regime"]["generators"]:
            kv = vm[code := unit["id"][4:]] * KV[code[6]]
            if code[0] == "X":
                network.update_boundary_lines_generation(id=borders.index[borders == code][0], target_v=kv)
            else:
                output = {"target_p": unit["p_mw"], "target_q": unit["q_mvar"], "target_v": kv}
                network.update_generators(id=f"{code}_generator", **output)
        return network

    def subject(self, element):
        """Both halves of a tie line go by its X-node."""
        return "XPAIRD11" if "XPAIRD11" in element else element.rpartition(":")[2].removesuffix("_generator")

    @staticmethod
    def losses_mw(network):
        units, loads, borders = (
            network.get_generators(),
            network.get_loads(),
            network.get_boundary_lines(all_attributes=True),
        )
        return -units.p.sum() - loads.p.sum() + borders.boundary_p[~borders.paired].sum()
