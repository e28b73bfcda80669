"""Values of a CGMES set that pypowsybl would misread, or run out of memory on."""

import re

from solver.errors import InputError, quoted
from solver.formats import limits
from solver.formats.powsybl.cgmes.objects import Objects

MOST_STEPS, MOST_STEPS_IN_ALL = 10_000, 500_000  # pypowsybl makes an object of each
_BOOLEANS = (
    "ACDCTerminal.connected", "Equipment.inService", "Equipment.normallyInService", "Switch.open", "Switch.normalOpen",
    "Switch.retained", "RegulatingControl.enabled", "RegulatingCondEq.controlEnabled", "TapChanger.controlEnabled",
    "TapChanger.ltcFlag", "EquivalentInjection.regulationCapability", "EquivalentInjection.regulationStatus",
    "OperationalLimitType.isInfiniteDuration",
)  # fmt: skip
# In an element or in its owner's tag. Java reads all but the bare word as false, so only truth needs mending.
_ODD_TRUTH = re.compile(
    rb"""(:(?:%b)(?:(?:\s[^<>=]*+=[^<>]*+|\s*+)>|\s*+=\s*+["']))(?!true[<"'])"""
    rb"""\s*+(?:(?i:true)|1|<!\[CDATA\[\s*+(?:(?i:true)|1)\s*+\]\]>)\s*+(?=</|["'])"""
    % "|".join(map(re.escape, _BOOLEANS)).encode()
)


def require_readable(objects: Objects) -> None:
    total = 0
    for each in objects.by_id.values():  # of any class, as pypowsybl lets one id have several
        for name in each.values.keys() & _BOOLEANS:
            if each.values[name].strip().lower() not in ("true", "false", "1", "0"):
                raise InputError(f"expected true or false, got {quoted(each.values[name])}", each.id, name)
        if "TapChanger.highStep" in each.values:
            span = each.number("TapChanger.highStep") - each.number("TapChanger.lowStep")
            steps = int(min(span, MOST_STEPS)) + 1 if span > 0 else 1
            limits.require_within(steps, MOST_STEPS, "steps from TapChanger.lowStep to TapChanger.highStep", each.id)
            limits.require_within(total := total + steps, MOST_STEPS_IN_ALL, "steps of all tap changers", each.id)


def with_plain_booleans(content: bytes) -> bytes:
    return _ODD_TRUTH.sub(rb"\1true", content)
