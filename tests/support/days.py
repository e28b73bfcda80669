"""A day of a small grid's exports, as pypowsybl writes them, with changing load, taps and topology."""

import io
import math
import re
import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import pypowsybl

from solver.formats import archive
from tests.support import raw

MIDNIGHT = datetime(2026, 1, 15, tzinfo=UTC)
FORMATS = ("raw", "xiidm", "cgmes")
FEEDER, SPUR = "L-1-2-2", "L-3-4-2"  # without the first, the other line cannot carry the load; the second is spare


class Moment(NamedTuple):
    at: datetime
    scale: float = 1.0
    tap: int = 10
    out: tuple[str, ...] = ()

    @property
    def iso(self):
        return self.at.isoformat().replace("+00:00", "Z")


def day(count):
    """Five minutes apart. The feeder is out twice, for a twelfth of the time each."""
    moments = []
    for step in range(count):
        twelfth = 12 * step // count
        out = (FEEDER,) * (twelfth in (2, 8)) + (SPUR,) * (twelfth % 4 == 1)
        scale = 1 + 0.15 * math.sin(2 * math.pi * step / count)
        moments.append(Moment(MIDNIGHT + timedelta(minutes=5 * step), scale, 9 + step % 3, out))
    return moments


class Exporter:
    def __init__(self):
        v = 33
        town = raw.raw(
            v,
            bus=[
                f"{k}, 'B{k}', {kv}, {3 if k == 1 else 1}, 1, 1, 1, 1, 0"
                for k, kv in enumerate((220, 220, 110, 110), 1)
            ],
            load=["3, '1', 1, 1, 1, 50, 10", "4, '1', 1, 1, 1, 30, 5"],
            gen=[raw.gen(v, 1, 80)],
            line=[raw.line(v, i, i + 1, x=0.03, rate=60, circuit=circuit) for i in (1, 3) for circuit in (1, 2)],
            trafo=["2, 3, 0, '1', 1, 1, 1, 0, 0, 2, 'T1', 1", "0.001, 0.04, 100", raw.winding(v, code=1), "1, 0"],
        )
        self.network = pypowsybl.network.load_from_binary_buffer(io.BytesIO(archive.zipped([("town.raw", town)])))
        self.network = pypowsybl.network.load_from_string(
            "town.xiidm", self.network.save_to_string()
        )  # to export it anew
        self._loads = self.network.get_loads()[["p0", "q0"]]

    def files(self, moment, form):
        """Named as they would be in a folder."""
        network, lines = self.network, self.network.get_lines().index
        network.update_loads(self._loads * moment.scale)
        network.update_generators(id=network.get_generators().index[0], target_p=80 * moment.scale)
        network.update_ratio_tap_changers(id=network.get_ratio_tap_changers().index[0], tap=moment.tap)
        connected = [each.strip() not in moment.out for each in lines]
        network.update_lines(id=lines, connected1=connected, connected2=connected)
        pypowsybl.loadflow.run_ac(network)
        return exported(network, moment.at, form)

    def whole(self, moment, form):
        return as_one(self.files(moment, form))

    def update(self, moment):
        return as_one([each for each in self.files(moment, "cgmes") if "_EQ" not in each[0]])


def exported(network, at, form):
    name, stamp = f"{at:%Y%m%dT%H%MZ}", f"{at:%Y-%m-%dT%H:%M:%SZ}".encode()
    kind = {"raw": "PSS/E", "xiidm": "XIIDM", "cgmes": "CGMES"}[form]
    options = {"iidm.export.cgmes.topology-kind": "BUS_BRANCH"} if form == "cgmes" else {}
    files = archive.unnested(network.save_to_binary_buffer(kind, options).getvalue())
    if form == "raw":
        first, rest = files[0][1].split(b"\n", 1)
        return [(f"{name}.raw", first.rstrip() + f" / {at:%a, %b %d %Y  %H:%M}\n".upper().encode() + rest)]
    mark = rb'caseDate="' if form == "xiidm" else rb"<md:Model.scenarioTime>"
    return [(name + own.removeprefix("file"), re.sub(mark + rb'[^"<]+', mark + stamp, data)) for own, data in files]


def as_one(files):
    return files[0][1] if len(files) == 1 else archive.zipped(files, zipfile.ZIP_DEFLATED)
