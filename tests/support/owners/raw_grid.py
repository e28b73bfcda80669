"""A random PSS/E case with every kind of record that its version has, and with no limits yet."""

import itertools
from collections import defaultdict

HIGH, MIDDLE, TERTIARY, STEP_UP, COUPLED = list(range(1, 7)), list(range(11, 16)), 21, 22, 7
KV = dict.fromkeys([*HIGH, COUPLED], 345.0) | dict.fromkeys(MIDDLE, 138.0) | {TERTIARY: 34.5, STEP_UP: 20.0}
SWING = 2


class Builder:
    def __init__(self, draws, version):
        self.draws, self.version, self.tables = draws, version, defaultdict(list)
        self.base = draws.choice([100.0, 250.0])
        self._circuits = (f"{a}{b}" for a, b in itertools.product("ABCD", "0123456789"))
        self._unregulated = draws.shuffled(HIGH[2:] + MIDDLE)  # 1 is regulated from afar, and 2 swings
        units = {name: draws.randint(0, 1) * (version >= 31) for name in ("xfrrat", "nxfrat")}
        self._add("caseid", sbase=self.base, rev=version, **units)
        self.buses = {
            number: self._add("bus", ibus=number, name=f"BUS {number}", baskv=kv, ide=1, vm=1, va=0)
            for number, kv in KV.items()
        }
        for step in (self._loads, self._machines, self._lines, self._transformers, self._shunts, self._converters):
            step()
        if version >= 34:
            self._substation()

    def _add(self, table, **fields):
        self.tables[table].append(fields)
        return fields

    def _per_unit(self, value):
        """Of an impedance near this one on 100 MVA."""
        return self.draws.near(value) * self.base / 100

    def _loads(self):
        draws = self.draws
        for bus in (*HIGH, *MIDDLE, TERTIARY, COUPLED):
            load = self._add("load", ibus=bus, loadid="1", stat=1, pl=draws.near(30), ql=draws.near(8))
            if self.version >= 24 and bus in MIDDLE[:3]:
                load |= {"ip": draws.near(6), "iq": draws.near(3), "yp": draws.near(5), "yq": -draws.near(3)}
            if self.version >= 34 and bus in HIGH[:2]:
                load |= {"dgenp": draws.near(9), "dgenq": draws.within(3), "dgenm": int(bus == HIGH[0])}
        self._add("load", ibus=HIGH[3], loadid="2", stat=0, pl=900, ql=300)

    def _machine(self, bus, p, **more):
        self.buses[bus]["ide"] = 3 if bus == SWING else 2
        fields = {"machid": "1", "pg": p, "qg": 0, "qt": 900, "qb": -900, "pt": 600, "pb": 10, "stat": 1, "ireg": 0}
        return self._add("generator", ibus=bus, vs=self.draws.uniform(1, 1.02), **fields | more)

    def _machines(self):
        draws = self.draws
        self._machine(SWING, draws.near(150))
        self._machine(SWING, 300, machid="2", stat=0)
        self._machine(self._unregulated.pop(), draws.near(120))
        self._machine(STEP_UP, draws.near(100), ireg=HIGH[0])
        if self.version >= 31:
            self._machine(self._unregulated.pop(), draws.near(60), wmod=2, wpf=0.1)
            p = draws.near(40)  # with no range yet, so that its Q stays as the losses are shared out
            self._machine(self._unregulated.pop(), p, pb=p, pt=p, wmod=3, wpf=draws.choice([0.95, -0.97]))

    def _branch(self, table, ends, **fields):
        return self._add(table, ibus=ends[0], jbus=ends[1], ckt=next(self._circuits), **{"stat": 1} | fields)

    def _lines(self):
        draws = self.draws
        for k, ends in enumerate([draws.sample(HIGH, 2), (COUPLED, HIGH[2]), *draws.mesh(HIGH), *draws.mesh(MIDDLE)]):
            shunts = {name: draws.within(0.01) * 100 / self.base for name in ("gi", "bi", "gj", "bj")}
            series = {"rpu": self._per_unit(0.005), "xpu": self._per_unit(0.06), "bpu": draws.near(3) / self.base}
            self._branch("acline", ends, stat=int(k > 0), name="A line", **series, **shunts)
        if self.version >= 34:
            self._add("general", thrshz=0.002)
        self._branch("acline", (HIGH[0], COUPLED), rpu=0, xpu=0.0015 if self.version >= 34 else 0.0001)
        for state in (1, 0) * (self.version >= 34):
            self._branch("sysswd", draws.sample(MIDDLE, 2), xpu=self._per_unit(0.02), stat=state, name="A switch")

    def _transformer(self, *ends, stat=1, reactance=0.1):
        """In any of the codes for its ratios, impedances and magnetising."""
        draws, is_old = self.draws, self.version <= 26
        ends = ends or draws.shuffled([draws.choice(HIGH), draws.choice(MIDDLE)])
        cw, cz, cm = (1 if is_old else draws.randint(1, most) for most in (3 if self.version >= 31 else 2, 3, 2))
        unit = self._branch("transformer", ends, kbus=(*ends, 0)[2], cw=cw, cz=cz, cm=cm, name="A unit", stat=stat)
        for pair in ("1_2", "2_3", "3_1")[: 3 if len(ends) == 3 else 1]:
            own = self.base if cz == 1 else draws.near(200)
            r, x = draws.near(0.003) * own / 100, draws.uniform(0.7, 1) * reactance * own / 100
            r, x = (r * own * 1e6, abs(r + 1j * x)) if cz == 3 else (r, x)
            unit |= {f"r{pair}": r, f"x{pair}": x, f"sbase{pair}": own}
        in_watts = {"mag1": draws.near(2e5), "mag2": draws.near(0.01)}
        unit |= in_watts if cm == 2 else {"mag1": draws.near(0.2) / self.base, "mag2": -draws.near(1) / self.base}
        for k, bus in enumerate(ends, 1):
            ratio = 1 if is_old and k == 2 else draws.uniform(0.99, 1.01)
            unit[f"windv{k}"] = ratio * (KV[bus] if cw == 2 else 1)
            unit[f"nomv{k}"] = KV[bus] * draws.uniform(0.99, 1.01) if cw == 3 else 0
            unit[f"ang{k}"] = draws.within(0.5) * (k == 1 or len(ends) == 3)
        return unit

    def _changer(self, unit, k, code, count=9, table=0):
        middle, half = (0, 2) if abs(code) == 3 else (unit[f"windv{k}"], 0.03 * unit[f"windv{k}"])
        unit |= {
            f"cod{k}": code,
            f"cont{k}": unit["jbus"] if abs(code) == 1 else 0,
            f"rmi{k}": middle - half,
            f"rma{k}": middle + half,
            f"ntp{k}": count,
            f"tab{k}": table,
        }
        if abs(code) == 3:
            unit[f"ntp{k}"] = 33 if self.version <= 26 else count

    def _transformers(self):
        draws = self.draws
        self._changer(self._transformer(), 1, 1, count=401)
        self._changer(self._transformer(), 1, draws.choice([3, -3]))
        self._changer(self._transformer(), 1, draws.choice([1, -1]), table=4)
        for tap, factor in ((0.95, 1.2), (1.0, 1.0), (1.05, 0.9)):
            self._add("impcor", itable=4, tap=tap, refact=factor, **{"imfact": 0.02} if self.version >= 34 else {})
        self._transformer(stat=0)
        self._transformer(STEP_UP, HIGH[0], reactance=0.02)
        if self.version <= 26:
            self._transformer(draws.choice(MIDDLE), TERTIARY)
            return
        star = self._transformer(draws.choice(HIGH), draws.choice(MIDDLE), TERTIARY)
        star["zcod"] = 0
        for k in (1, 2, 3):
            self._changer(star, k, 1 if k == 2 else -1)
        self._transformer(draws.choice(HIGH), draws.choice(MIDDLE), TERTIARY, stat=draws.randint(2, 4))

    def _shunts(self):
        draws = self.draws
        first, second, third, fourth, fifth = draws.sample(MIDDLE, 5)
        self._add("fixshunt", ibus=first, shntid="1", stat=1, gl=draws.near(1), bl=draws.within(15))
        self._add("fixshunt", ibus=second, shntid="1", stat=0, gl=0, bl=300)
        blocks = {}
        for k in range(1, 9):
            blocks |= {
                f"s{k}": 1,
                f"n{k}": draws.randint(1, 2),
                f"b{k}": round(draws.near(2), 1) * (-1 if k < 3 else 1),
            }
        if self.version >= 35:
            blocks["s8"] = 0
        common = {"shntid": "1", "stat": 1, "adjm": 0}
        self._add("swshunt", ibus=third, modsw=draws.randint(0, 1), binit=blocks["b3"], **common, **blocks)
        self._add("swshunt", ibus=fourth, modsw=2, binit=draws.within(5), n1=1, b1=-10, n2=1, b2=10, **common)
        if self.version >= 32:
            common |= {"adjm": 1, "stat": int(draws.chance(0.8))}
            self._add("swshunt", ibus=fifth, modsw=1, binit=4, n1=1, b1=-3, n2=2, b2=7, **common)

    def _converters(self):
        draws = self.draws
        mode, mw = draws.randint(1, 2), draws.near(40)
        link = {"name": "1" if self.version <= 30 else "CLASSIC", "mdc": mode, "rdc": draws.near(8), "vschd": 250}
        link |= {"setvl": mw * 4 if mode == 2 else draws.choice([mw, -mw]), "rcomp": draws.choice([0, link["rdc"]])}
        for end, bus in zip("ri", draws.sample(HIGH, 2), strict=True):
            fields = {"ip": bus, "nb": 2, "anmx": 40, "anmn": 5, "rc": draws.near(0.5), "xc": draws.near(30)}
            fields |= {"ebas": KV[bus], "tr": 0.3, "tap": 1, "xcap": 0}
            link |= {f"{name}{end}": value for name, value in fields.items()}
        self._add("twotermdc", **link)
        if self.version >= 24:
            name = "1" if self.version <= 30 else "STATCOM"
            self._add(
                "facts", name=name, ibus=self._unregulated.pop(), jbus=0, mode=1, vset=draws.uniform(1, 1.02), shmx=900
            )
        if self.version >= 29:
            link = {"name": "CABLE", "mdc": 1, "rdc": draws.near(5)}
            for k, kind, mode in zip("12", draws.shuffled([1, 2]), draws.shuffled([1, 2]), strict=True):
                fields = {"ibus": self._unregulated.pop(), "type": kind, "mode": mode}
                fields["dcset"] = 150 if kind == 1 else draws.choice([-1, 1]) * draws.near(30)
                fields["acset"] = draws.uniform(1, 1.02) if mode == 1 else draws.choice([0.97, -0.98])
                fields |= {"aloss": draws.near(200), "bloss": draws.near(1), "minloss": draws.near(400)}
                fields |= {"smax": 0, "imax": 0, "maxq": 900, "minq": -900}
                link |= {f"{name}{k}": value for name, value in fields.items()}
            self._add("vscdc", **link)

    def _substation(self):
        """The tertiary bus, on two nodes."""
        self._add("sub", isub=1, name="STATION", lati=40.1, long=-88.2)
        for node in (1, 2):
            self._add("subnode", isub=1, inode=node, name=f"NODE {node}", ibus=TERTIARY, stat=1)
        self._add("subswd", isub=1, inode=1, jnode=2, swdid="1", name="COUPLER", stat=1)
        self._add("subterm", isub=1, ibus=TERTIARY, inode=1, type="L", eqid="1")
        for unit in self.tables["transformer"]:
            if unit["kbus"]:
                others = {"jbus": unit["ibus"], "kbus": unit["jbus"]}
                self._add("subterm", isub=1, ibus=TERTIARY, inode=2, type="3", eqid=unit["ckt"], **others)
