"""The records that answers are made of. They are plain dicts, and the service's OpenAPI schemas are built from them."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

Security = Literal["secure", "curable", "not_curable", "undecided", "violated"]
Condition = Literal["normal", "curable", "not_curable", "undecided"]
RemedyKind = bool | Literal["plan"]
Scenario = dict[str, Any]
Side = Literal["from", "to"]
Bound = Literal["min_p", "max_p", "min_q", "max_q"]
Verdict = Literal["feasible", "infeasible", "undecided"]
Reason = Literal["time_limit", "no_proof", "numerical", "not_sought"]
Detail = Literal["full", "summary"]
SecureDetail = Literal["full", "summary", "outages"]
Objective = Literal["any", "nearest"]
Format = Literal["matpower", "pandapower", "psse", "ucte", "cgmes", "xiidm"]


class Record(TypedDict):
    pass


Record.__pydantic_config__ = {"use_attribute_docstrings": True}  # type: ignore[attr-defined]


class Element(Record):
    id: str
    name: NotRequired[str | None]


class Bus(Element):
    vm_pu: float
    va_degree: float


class Generator(Element):
    p_mw: float
    q_mvar: float


class Branch(Element):
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float
    loading_percent: float | None


class DcLine(Element):
    p_mw: float
    loss_mw: float
    q_from_mvar: float
    q_to_mvar: float


class InterfaceFlow(Element):
    p_mw: float
    min_p_mw: NotRequired[float]
    max_p_mw: NotRequired[float]


class Position(Element):
    position: int
    exact_position: NotRequired[float]
    """Of a continuous device that stands between two positions; `position` is then the nearer one."""


class Regime(Record):
    buses: list[Bus]
    generators: list[Generator]
    branches: list[Branch]
    dc_lines: NotRequired[list[DcLine]]
    interfaces: NotRequired[list[InterfaceFlow]]
    positions: NotRequired[list[Position]]
    """Of the devices that have moved."""


class BusMultipliers(Element, total=False):
    """What is left out is zero."""

    p: float
    q: float
    v: float
    v_gap: float


Floor = TypedDict("Floor", {"from": float, "to": float, "real": float, "imag": float})


class BranchMultipliers(Element, total=False):
    """What is left out is zero."""

    from_p: float
    from_q: float
    to_p: float
    to_q: float
    from_i: float
    to_i: float
    from_implied: float
    to_implied: float
    from_min_p: float
    to_min_p: float
    from_max_p: float
    to_max_p: float
    from_min_q: float
    to_min_q: float
    from_max_q: float
    to_max_q: float
    from_disc: float
    to_disc: float
    angle_min: float
    angle_max: float
    floor: Floor


class InterfaceMultiplier(Element):
    p: float


class Lemma(Record):
    """A bound on S / |V|² at a branch end, in per unit, with the multipliers that prove it."""

    id: str
    end: Side
    bound: Bound
    value: float
    buses: list[BusMultipliers]
    branches: list[BranchMultipliers]
    interfaces: NotRequired[list[InterfaceMultiplier]]


class Certificate(Record):
    buses: list[BusMultipliers]
    branches: list[BranchMultipliers]
    interfaces: NotRequired[list[InterfaceMultiplier]]
    margin: float
    lemmas: NotRequired[list[Lemma]]


class Limit(Element):
    limit: str
    value: float
    ends: NotRequired[list[str]]
    """Of a branch: its buses, by name where they have one."""
    assumed: NotRequired[bool]
    """Present where the file states no such limit."""


class Bottleneck(Limit):
    share: float


class Widening(Limit):
    new_value: float


class Shed(Element):
    p_mw: float
    share: float
    """Of this load."""


class DeviceMove(Position):
    from_position: float | None
    """Null where the file has it between positions."""


class Operation(Element):
    """Of a switch, or of a branch that has no switch of its own."""

    closed: bool
    """Afterwards."""
    branch: NotRequired[str]
    """The line or transformer that this switch connects."""
    ends: NotRequired[list[str]]
    """The buses of that branch, or else its own, by name where they have one."""


class Violation(Limit):
    actual: float
    before: NotRequired[float | None]
    """In a study: what `actual` is in the base case. Null if that has no power flow, or no such reading."""


class Flow(Record):
    losses_mw: float | None
    """The real power that branches and shunts take."""
    violations: list[Violation]
    """Worst first."""


class AsDispatched(Flow):
    converged: bool
    flow: NotRequired[Regime]
    """With `detail=full`: the buses, generators and branches of that power flow."""


class Move(Element):
    from_p_mw: float
    to_p_mw: float
    delta_p_mw: float


class VoltageMove(Element):
    from_vm_pu: float
    to_vm_pu: float
    end: NotRequired[Side]
    """Of a DC line."""
    regulated_bus: NotRequired[str]
    """Present where the source must regulate this bus, its own, from now on."""


class ReactiveMove(Element):
    """Of a generator that holds no voltage."""

    from_q_mvar: float
    to_q_mvar: float


class Cure(Record):
    """New set-points, with which the power flow is within all limits."""

    summary: str
    moves: list[Move]
    """Largest first."""
    voltage_moves: list[VoltageMove]
    reactive_moves: list[ReactiveMove]
    positions: list[DeviceMove]
    scenario: Scenario
    """The request's, with every new set-point."""
    switch: NotRequired[list[Operation]]
    """In the order of doing: after the positions, and before the set-points."""
    regime: NotRequired[Regime]
    """With `detail=full`, of a cure that switches: the power flow after it. The result's is of the given topology."""


class Remedy(Record):
    summary: str
    commit: list[str]
    shed: list[Shed]
    shed_mw: float
    at_least_mw: float | None
    """A proven lower bound; null where shedding is proved not to help."""
    widen: list[Widening]
    regime: Regime | None
    certificate: Certificate | None
    """The proof of at_least_mw."""
    positions: NotRequired[list[DeviceMove]]
    switch: NotRequired[list[Operation]]
    """Of a plan, in the order of doing: after the cuts, and before the set-points."""
    switch_after_moves: NotRequired[bool]
    """Present where the set-points must come first."""
    at_least_topology: NotRequired[Literal["given", "switched"]]
    """Of a plan: the one topology that at_least_mw is proved for."""
    stop: NotRequired[list[str]]
    curtail: NotRequired[list[Shed]]
    curtail_mw: NotRequired[float]
    moves: NotRequired[list[Move] | None]
    """Of a plan, like the next two: the new set-points, after all else is done. Null if none were found."""
    voltage_moves: NotRequired[list[VoltageMove] | None]
    reactive_moves: NotRequired[list[ReactiveMove] | None]
    scenario: NotRequired[Scenario | None]
    """The request's scenario with the whole plan applied."""


class Imbalance(Record):
    """The amount that the summary of a proof states."""

    kind: Literal["shortage", "surplus"]
    at_least: float
    unit: Literal["MW", "Mvar"]


class Stats(Record):
    linearizations: int
    iterations: int
    solve_ms: float


class Result(Record):
    verdict: Verdict
    summary: str
    reason: Reason | None
    regime: Regime | None
    certificate: Certificate | None
    bottlenecks: list[Bottleneck]
    remedy: Remedy | None
    moves: list[Move] | None
    warnings: list[str]
    stats: Stats
    as_dispatched: NotRequired[AsDispatched]
    condition: NotRequired[Condition]
    """As dispatched: how the grid stands at its present set-points."""
    cure: NotRequired[Cure | None]
    """Of a curable grid. Null until it is found."""
    load_mw: NotRequired[float]
    """What the loads in service ask for."""
    imbalance: NotRequired[Imbalance]
    in_doubt: NotRequired[str]
    """Of an undecided check: the bus where the nearest point found misses most."""


class Margin(Record):
    verdict: NotRequired[Verdict]
    """Of the present load. Too light a load may have no regime, although `feasible_scale` is above 1."""
    feasible_scale: float | None
    infeasible_scale: float | None
    summary: str
    regime: Regime | None
    """At feasible_scale."""
    certificate: Certificate | None
    """At infeasible_scale."""
    bottlenecks: list[Bottleneck]
    warnings: list[str]
    stats: Stats


class Transfer(Record):
    """The most that can cross an interface at the present loads, whatever its own limits."""

    feasible_mw: float | None
    """A regime sends this much. Null if none was found at all."""
    infeasible_mw: float | None
    """No regime sends this much. Null if no limit was proved, or if there is no regime at all."""
    verdict: Verdict
    """Of the grid without the interface's own limits."""
    summary: str
    bottlenecks: list[Bottleneck]


class OutageTransfer(Transfer):
    name: str
    out_of_service: list[str]


class TransferLimit(Transfer):
    interface: str
    """Its id."""
    regime: Regime | None
    """At feasible_mw."""
    certificate: Certificate | None
    """With infeasible_mw as the interface's min_p_mw, and no max_p_mw."""
    outages: NotRequired[list[OutageTransfer]]
    """With `contingencies`: the same after each, lowest first."""
    warnings: list[str]
    stats: Stats


class Outage(Record):
    name: str
    out_of_service: list[str]
    cut_off_mw: float
    """The load that goes with it."""
    regime: NotRequired[Regime | None]
    """With `detail=outages`: the state after it."""


class Exposure(Outage):
    why: str
    proved: bool
    """It has no regime, whatever the dispatch."""
    bottlenecks: list[Bottleneck]
    """Of that proof."""


class SecureDispatch(Record):
    regime: Regime | None
    instructions: str
    """The new set-points, in a sentence."""
    moves: list[Move]
    voltage_moves: list[VoltageMove]
    reactive_moves: list[ReactiveMove]
    positions: list[DeviceMove]
    scenario: Scenario
    """The request's, with every new set-point."""
    binding: list[str]
    """The outages that force the moves, the strongest first."""
    outages: list[Outage]
    """Those that it secures."""


class SecureRemedy(SecureDispatch):
    summary: str
    exposed: list[str]
    exposures: list[Exposure]
    """For each of those, why."""


class StateCertificate(Certificate):
    name: NotRequired[str | None]
    out_of_service: list[str]
    """Empty for the whole grid."""


class JointCertificate(Record):
    states: list[StateCertificate]
    margin: float


class OutageBottleneck(Bottleneck):
    outage: str | None
    """Null for the whole grid."""


class Secure(Record):
    """A feasible one has the fields of a dispatch, and an infeasible one those from `certificate` on."""

    verdict: Verdict
    summary: str
    reason: Reason | None
    regime: NotRequired[Regime | None]
    instructions: NotRequired[str]
    moves: NotRequired[list[Move]]
    voltage_moves: NotRequired[list[VoltageMove]]
    reactive_moves: NotRequired[list[ReactiveMove]]
    positions: NotRequired[list[DeviceMove]]
    scenario: NotRequired[Scenario]
    binding: NotRequired[list[str]]
    outages: NotRequired[list[Outage]]
    certificate: NotRequired[JointCertificate | None]
    conflict: NotRequired[list[str]]
    """The outages that the certificate rests on."""
    bottlenecks: NotRequired[list[OutageBottleneck]]
    remedy: SecureRemedy | None
    """Unless it is feasible: a dispatch for all outages but the fewest found."""
    warnings: list[str]
    stats: Stats


class SecureProgress(Record):
    stage: Literal["searching", "proving"]
    round: int
    outages: int
    passing: int | None
    """How many outages passed a limit when they were last swept."""
    exposed: int | None
    """Of the best verified dispatch so far."""
    moved_mw: float | None


class CaseResult(Record):
    position: int
    name: str
    verdict: Verdict | Literal["error"]
    summary: str
    reason: Reason | None
    radial: bool
    """The outage only cuts off some load; the rest has a regime."""
    shortage_mw: float | None
    bottlenecks: list[Bottleneck]
    out_of_service: list[str]
    solve_ms: float
    warnings: NotRequired[list[str]]
    """On how the case was read."""
    tripped: NotRequired[list[str]]
    """All that went out."""
    cut_off_mw: NotRequired[float]
    """The load that went with it."""
    imbalance: NotRequired[Imbalance]
    security: NotRequired[Security]
    converged: NotRequired[bool]
    """Whether the power flow has a solution."""
    new_violations: NotRequired[int]
    """How many limits are passed that were not before, or by 1 % of the limit more. They come first."""
    violations: NotRequired[list[Violation]]
    moves: NotRequired[list[Move]]
    voltage_moves: NotRequired[list[VoltageMove]]
    positions: NotRequired[list[DeviceMove]]
    switch: NotRequired[list[Operation]]
    """Of a case that switching cures, in the order of doing. The verdict is about the topology without it."""
    switch_after_moves: NotRequired[bool]
    """Present where the set-points must come first."""
    reactive_moves: NotRequired[list[ReactiveMove]]
    """Beside `switch`."""


class SavedState(Flow):
    largest_mismatch_mva: float
    at: str


class Unread(Record):
    """Something that the file holds and the model does not, although it might matter."""

    name: str
    """The class, element, attribute, extension, section, field or file."""
    count: int
    first: str
    """Where it first stands: an id or a line."""
    why: str


class Description(Record):
    format: Format
    base_mva: float
    buses: int
    branches: int
    generators: int
    load_mw: float
    warnings: list[str]
    saved_state: NotRequired[SavedState | None]
    """At the file's own voltages; null if it has none."""
    unread: NotRequired[list[Unread]]
    """Left out for a grid that was stored before files were accounted for."""


class Member(Record):
    id: str
    end: Side
    weight: float


class ListedElement(Element):
    kind: str
    buses: list[str]
    area: NotRequired[str]
    """Of the first of its buses that has one."""
    branches: NotRequired[list[Member]]
    """Of an interface."""
    in_service: NotRequired[bool]
    closed: NotRequired[bool]
    kv: NotRequired[float]
    p_mw: NotRequired[float]
    q_mvar: NotRequired[float]
    min_p_mw: NotRequired[float]
    max_p_mw: NotRequired[float]
    min_q_mvar: NotRequired[float]
    max_q_mvar: NotRequired[float]
    min_vm_pu: NotRequired[float]
    max_vm_pu: NotRequired[float]
    max_s_mva: NotRequired[float]
    max_i_ka: NotRequired[float]
    position: NotRequired[int]
    """Left out where the file has it between positions."""
    min_position: NotRequired[int]
    max_position: NotRequired[int]


class MapBus(Element):
    x: float
    y: float
    kv: float
    generates: bool
    elements: list[Element]


class MapLink(Element):
    ends: list[int]
    """Places in `buses`."""
    closed: bool


class GridMap(Record):
    buses: list[MapBus]
    links: list[MapLink]
    has_coordinates: bool


class Node(Element):
    kv: float
    energised: bool
    load_mw: float
    generators: int
    more_branches: int
    elements: list[str]


_Ends = TypedDict("_Ends", {"from": str, "to": str})


class Link(Element, _Ends):
    closed: bool


class Diagram(Record):
    nodes: list[Node]
    branches: list[Link]
    total_nodes: int
