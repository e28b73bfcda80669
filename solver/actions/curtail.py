"""Curtail fixed injections."""

from solver.actions.cut import Cut
from solver.network.permits import may_curtail


class Curtail(Cut):
    key, in_every_record = "curtail", False
    permitted = staticmethod(may_curtail)
