"""A random PSS/E case with its solved state and its limits. pypowsybl reads its twin."""

import itertools
import re

import numpy as np

from tests.support.owners import load_flow, raw_text, raw_twin
from tests.support.owners.comparison import Case
from tests.support.owners.raw_grid import COUPLED, HIGH, KV, Builder

READ_BY_PYPOWSYBL = (32, 33, 35)
CONTINUOUS_STEPS = 200


class Raw(Case):
    has_zip_loads = True

    def __init__(self, seed, version=35, as_json=False):
        super().__init__(seed)
        self.version, self.as_json = version, as_json
        self.tables = dict(Builder(self.draws, version).tables)
        solved = load_flow.dispatch(self.owners(), zip_loads=True)
        voltages = {int(bus): value for bus, value in self.voltages(solved).items()}
        voltages[COUPLED] = voltages[HIGH[0]]
        outputs = {self.subject(own): value for own, value in load_flow.outputs(solved).items() if "-G" in own}
        self._save_buses(voltages)
        self._save_machines(outputs)
        self._save_converters(voltages, outputs)
        self._rate({(self.subject(own), side): flow for (own, side), flow in load_flow.flows(solved).items()})

    def _save_buses(self, voltages):
        """Older versions have no limits, so gridproof's own band holds."""
        for bus in self.tables["bus"]:
            bus |= {"vm": abs(voltages[bus["ibus"]]), "va": np.degrees(np.angle(voltages[bus["ibus"]]))}
            if self.version >= 33:
                low, high = self.draws.band(bus["vm"], 0.1)
                bus |= {"nvlo": low, "nvhi": high, "evlo": low - 0.01, "evhi": high + 0.01}

    def _save_machines(self, outputs):
        for machine in (each for each in self.tables["generator"] if each["stat"]):
            output = outputs[f"{machine['ibus']}-1"]
            (pb, pt), (qb, qt) = self.draws.band(output.real, output.real), self.draws.band(output.imag, 100)
            machine |= {"pg": output.real, "qg": output.imag, "pb": pb, "pt": pt, "qb": qb, "qt": qt}
            if machine.get("wmod") == 2:
                machine["wpf"] = output.real / np.hypot(output.real, self.draws.ceiling(abs(output.imag)))

    def _save_converters(self, voltages, outputs):
        draws = self.draws
        for link in self.tables["twotermdc"]:
            for end, (_, _, valve_kv) in raw_twin.classic_converters(link).items():
                link[f"tap{end}"] = abs(voltages[link[f"ip{end}"]]) * link[f"ebas{end}"] * link[f"tr{end}"] / valve_kv
        for device in self.tables.get("facts", []):
            device["shmx"] = draws.ceiling(abs(outputs[f"{device['ibus']}-C"]) / device["vset"])
        for link, k in itertools.product(self.tables.get("vscdc", []), "12"):
            output, kv = outputs[f"{link[f'ibus{k}']}-C"], abs(voltages[link[f"ibus{k}"]]) * KV[link[f"ibus{k}"]]
            if link[f"mode{k}"] == 1:
                link[f"minq{k}"], link[f"maxq{k}"] = draws.roomy_band(output.imag, 100)
                rated, by_current = (np.hypot(output.real, abs(output.imag) + 2 + 50 * draws.room()) for _ in "si")
                link |= {f"smax{k}": rated, f"imax{k}": 1000 * by_current / (np.sqrt(3) * kv)}

    def _rate(self, flows):
        """A rating in current is written as MVA at 1 per unit."""
        draws, units = self.draws, self.tables["caseid"][0]
        for table in ("acline", "sysswd", "transformer"):
            for branch in (each for each in self.tables.get(table, []) if each["jbus"] != COUPLED):
                loading = [
                    flow.amperes * np.sqrt(3) * KV[branch[end]] / 1000 if units[_unit_of(table)] else flow.mva
                    for end, side in zip(("ibus", "jbus", "kbus"), "123", strict=True)
                    if (flow := flows.get((branch["ckt"], side)))
                ]
                prefixes = ["wdg1rate", "wdg2rate", "wdg3rate"] if table == "transformer" else ["rate"]
                for prefix, most in zip(prefixes, loading if len(loading) == 3 else [max(loading)], strict=False):
                    normal = draws.ceiling(most)
                    rates = {
                        f"{prefix}1": normal,
                        f"{prefix}2": normal * draws.choice([0, 1.1]),
                        f"{prefix}3": normal * 1.2,
                    }
                    if table == "sysswd" and self.version >= 36:
                        branch["rsetnam"] = branch["ckt"]
                        self.tables.setdefault("swdratings", []).append({"rsetnam": branch["ckt"], **rates})
                    else:
                        branch |= rates

    def in_its_version(self):
        return raw_text.in_version(self.tables, self.version)

    def content(self):
        return raw_text.as_rawx(self.tables) if self.as_json else raw_text.as_raw(self.in_its_version(), self.version)

    def contents(self):
        return raw_text.written(self.in_its_version(), self.version)

    def owners(self, emergency=False):
        twin, version = (
            raw_twin.twin_of(self.tables, emergency),
            self.version if self.version in READ_BY_PYPOWSYBL else 35,
        )
        twin["caseid"][0]["rev"] = version
        files = {"grid.rawx": raw_text.as_rawx(twin)} if self.as_json else {"grid.raw": raw_text.as_raw(twin, version)}
        network = load_flow.loaded(files)
        self._limit_powers(network)
        return network

    def bands(self, emergency):
        low, high = ("evlo", "evhi") if emergency else ("nvlo", "nvhi")
        return [
            (self.subject(f"B{bus['ibus']}"), (bus.get(low, 0.9), bus.get(high, 1.1))) for bus in self.tables["bus"]
        ]

    def _limit_powers(self, network):
        """pypowsybl takes every rating for a current, whatever the header says."""
        limits, units = network.get_loading_limits().reset_index(), self.tables["caseid"][0]
        limits = limits[[not units["nxfrat" if each == "LINE" else "xfrrat"] for each in limits.element_type]]
        if len(limits):
            kv = [
                KV[int(own.split("-")[1 + load_flow.SIDES.index(side)])]
                for own, side in zip(limits.element_id, limits.side, strict=True)
            ]
            limits = limits.set_index("element_id")[["side", "name", "type", "value", "acceptable_duration"]]
            network.create_loading_limits(limits.assign(value=1e9))
            network.create_loading_limits(
                limits.assign(type="APPARENT_POWER", value=limits.value * np.sqrt(3) * kv / 1000)
            )

    def _windings(self):
        return [(unit, k) for unit in self.tables["transformer"] for k in (1, 2, 3) if unit.get(f"cod{k}")]

    @staticmethod
    def _move(unit, k, position):
        low, high = unit[f"rmi{k}"], unit[f"rma{k}"]
        unit[f"ang{k}" if abs(unit[f"cod{k}"]) == 3 else f"windv{k}"] = low + (high - low) * (position - 1) / (
            unit[f"ntp{k}"] - 1
        )

    def displace(self):
        for unit, k in self._windings():
            if unit[f"cod{k}"] > 0:
                self._move(unit, k, self.draws.randint(1, unit[f"ntp{k}"]))
        for shunt in (each for each in self.tables["swshunt"] if each["modsw"]):
            shunt["binit"] = self.draws.choice(_steps(shunt))

    def replayed(self, result, emergency):
        regime = result["regime"]
        vm = {bus["id"]: bus["vm_pu"] for bus in regime["buses"]}
        for moved in regime.get("positions", []):
            position, (kind, _, own) = moved.get("exact_position", moved["position"]), moved["id"].partition(":")
            if kind == "shunt":
                shunt = next(each for each in self.tables["swshunt"] if own.startswith(f"{each['ibus']}-"))
                shunt["binit"] = np.interp(position - 1, np.arange(len(_steps(shunt))), _steps(shunt))
                continue
            found = [(unit, k) for unit, k in self._windings() if unit["ckt"] == self.subject(moved["id"])]
            self._move(*found[int(own[-1]) - 1 if "/" in own else 0], position)
        outputs = {unit["id"]: unit for unit in regime["generators"]}
        for machine in (each for each in self.tables["generator"] if each["stat"]):
            unit = outputs[f"gen:{machine['ibus']}-1"]
            machine |= {"pg": unit["p_mw"], "qg": unit["q_mvar"], "ireg": 0, "vs": vm[f"bus:{machine['ibus']}"]}
        for device in self.tables.get("facts", []):
            device["vset"] = vm[f"bus:{device['ibus']}"]
        for link, k in itertools.product(self.tables.get("vscdc", []), "12"):
            if link[f"mode{k}"] == 1:
                link[f"acset{k}"] = vm[f"bus:{link[f'ibus{k}']}"]
        return self.owners(emergency)

    def subject(self, element):
        """A branch goes by its circuit, a machine by its bus and id, and coupled buses by the first."""
        if circuit := re.search(r"-([A-D]\d)(/\d)?$", element := element.replace('"', "")):
            return circuit[1]
        own = re.sub(r"^(\w+:|B)|(?<=-)G| ", "", element)
        return str(HIGH[0]) if own in (str(COUPLED), f"{HIGH[0]}-{COUPLED}") else own

    def is_told(self, subject):
        return not re.search("-C$|^CABLE|/current", subject)  # the file has no Q for a converter


def _unit_of(table):
    return "xfrrat" if table == "transformer" else "nxfrat"


def _steps(shunt):
    """The Mvar of its positions."""
    blocks = [(shunt[f"n{k}"], shunt[f"b{k}"]) for k in range(1, 9) if f"n{k}" in shunt and shunt.get(f"s{k}", 1)]
    if shunt["adjm"]:
        return sorted(
            {sum(each) for each in itertools.product(*([size * k for k in range(n + 1)] for n, size in blocks))}
        )
    sizes = [size for count, size in blocks for _ in range(count)]
    steps = sorted(
        [0, *(total for sign in (-1, 1) for total in itertools.accumulate(b for b in sizes if b * sign > 0))]
    )
    return np.linspace(steps[0], steps[-1], CONTINUOUS_STEPS + 1).tolist() if shunt["modsw"] == 2 else steps
