"""The block ##R: each changer's positions, as what they multiply the voltage of node 2 by."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes
from solver.formats import assembly
from solver.formats.accounts.notes import Notes
from solver.formats.changers import Changer
from solver.formats.ucte.blocks import Block


class Winding(NamedTuple):
    ohms: complex
    first: float  # what each node's voltage is multiplied by, before the taps
    second: float
    shunt: complex

    def admittances(self, factors: Complexes) -> Complexes:
        return assembly.two_port(np.full(len(factors), self.ohms), self.first, self.second * factors, (0, self.shunt))


def changers_of(block: Block, transformers: Block, notes: Notes) -> dict[int, list[Changer]]:
    """By the transformer's row, with the one of the angle first."""
    found, row_of = dict[int, list[Changer]](), {each: row for row, each in enumerate(transformers.ids)}
    rows = np.array([row_of.get(each, -1) for each in block.labels("trafo").ids], np.int64)
    for orphan in np.flatnonzero(rows < 0).tolist():
        notes.leave_unread("##R", block.ids[orphan], "no_transformer")
    block.idle, kinds = np.append(transformers.idle, True)[rows], block.text("kind", "ASYM")
    block.refuse(assembly.repeated(block.ids), None, "an earlier record regulates the same transformer")
    block.refuse(~np.isin(np.array(kinds, str), ("ASYM", "SYMM")), "kind", "expected ASYM or SYMM")
    for prefix, target in (("angle_", "p"), ("", "u")):
        step, count = block.number(f"{prefix}du", 0) / 100, block.code(f"{prefix}n", 0, range(100))
        used = (step != 0) & (count > 0) & (rows >= 0)
        tap = block.code(f"{prefix}tap", 0, range(-99, 100), used)
        turn = np.radians(block.number("theta", None, used)) if prefix else np.zeros(len(block))
        text = "The tap lies beyond the number of taps, so the range was extended to it, as in PowSyBl"
        notes.warn(block.ids, used & (np.abs(tap) > count) & ~block.idle, text)
        count = np.maximum(count, np.abs(tap))
        regulating = ~np.isnan(block.number(target, np.nan)) if prefix else block.number(target, 0) > 0
        for k in np.flatnonzero(used).tolist():
            numbers = np.arange(-count[k], count[k] + 1)
            boosted = 1 + numbers * step[k] * np.exp(1j * turn[k])
            if prefix and kinds[k] == "SYMM":
                boosted = np.exp(2j * np.arctan(boosted.imag / (2 * boosted.real)))
            found.setdefault(int(rows[k]), []).append(Changer(numbers, 1 / boosted, float(tap[k]), bool(regulating[k])))
    return found
