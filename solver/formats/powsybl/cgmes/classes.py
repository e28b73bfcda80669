"""The classes of CGMES that are read alike."""

CONSUMERS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
# By class: the attributes of its P and Q, which are positive where it draws.
LOADS = {
    **dict.fromkeys(CONSUMERS, ("EnergyConsumer.p", "EnergyConsumer.q")),
    "EnergySource": ("EnergySource.activePower", "EnergySource.reactivePower"),
    "AsynchronousMachine": ("RotatingMachine.p", "RotatingMachine.q"),
}
GENERATORS = {
    "SynchronousMachine": ("RotatingMachine.p", "RotatingMachine.q"),
    **{
        kind: (f"{kind}.p", f"{kind}.q")
        for kind in ("ExternalNetworkInjection", "EquivalentInjection", "PowerElectronicsConnection")
    },
}
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt", "StaticVarCompensator")
SWITCHES = (
    "Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "ProtectedSwitch", "GroundDisconnector", "Jumper", "Fuse",
    "DisconnectingCircuitBreaker",
)  # fmt: skip
CONVERTERS = ("CsConverter", "VsConverter")
UNITS = ("BatteryUnit", "PhotoVoltaicUnit", "PowerElectronicsWindUnit", "PowerElectronicsUnit")
PHASE_CHANGERS = tuple(f"PhaseTapChanger{each}" for each in ("Linear", "Symmetrical", "Asymmetrical", "Tabular"))
NODES = ("TopologicalNode", "ConnectivityNode")
