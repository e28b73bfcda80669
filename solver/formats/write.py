"""Hand a regime back to the owner's tool."""

from typing import Any

from solver.errors import InputError
from solver.formats.pandapower import write as pandapower
from solver.formats.powsybl import write as powsybl


def write_regime(net: Any, result: Any) -> None:
    """Change a pandapowerNet or a pypowsybl Network so that its power flow gives a result's regime, or its remedy's.

    Positions, and a remedy's switching, reserves, stops and cuts, are written too. So is a cure that switches.
    A scenario's changes are not: make them in the net.
    """
    result = result.to_dict() if hasattr(result, "to_dict") else result
    remedy = result.get("remedy") or {}
    regime = result.get("regime") or remedy.get("regime")
    if (cure := result.get("cure") or {}).get("switch"):  # the result's own regime is of the topology before it
        remedy, regime = cure, cure.get("regime")
    if not regime:
        raise InputError("the result has neither a regime nor a remedy with one", field="regime")
    (powsybl if powsybl.is_network(net) else pandapower).write_regime(net, regime, remedy)
