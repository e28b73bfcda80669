"""Write CIM objects as the profiles of a CGMES set.

An object is a dictionary: its class under `kind`, then its attributes. `#` begins a reference, and `@` a choice.
"""

from collections import defaultdict

CIM = {2: "http://iec.ch/TC57/2013/CIM-schema-cim16#", 3: "http://iec.ch/TC57/CIM100#"}
EUROPEAN = {2: "http://entsoe.eu/CIM/SchemaExtension/3/1#", 3: "http://iec.ch/TC57/CIM100-European#"}
_ADDRESSES = {
    2: {
        "EQ": "EquipmentCore/3/1", "TP": "Topology/4/1", "SSH": "SteadyStateHypothesis/1/1", "SV": "StateVariables/4/1",
        "EQ_BD": "EquipmentBoundary/3/1", "TP_BD": "TopologyBoundary/3/1", "GL": "GeographicalLocation/2/1",
    },
    3: {
        "EQ": "CoreEquipment", "TP": "Topology", "SSH": "SteadyStateHypothesis", "SV": "StateVariables",
        "EQ_BD": "EquipmentBoundary", "GL": "GeographicalLocation",
    },
}  # fmt: skip
_HYPOTHESIS = """connected inService open p q activePower reactivePower controlEnabled referencePriority operatingMode
    step sections enabled targetValue targetValueUnitMultiplier discrete targetDeadband regulationStatus
    regulationTarget asynchronousMachineType targetPpcc targetUdc
    pPccControl qPccControl targetQpcc targetUpcc""".split()  # noqa: SIM905
_EUROPEAN = (
    "BoundaryPoint",
    "boundaryPoint",
    "OperationalLimitType.limitType",
    "OperationalLimitType.kind",
    "LimitTypeKind",
    "LimitKind",
)


def _home(each):
    """The profile that defines an object."""
    kind = each["kind"]
    if kind in ("CoordinateSystem", "Location", "PositionPoint"):
        return "GL"
    home = "SV" if kind.startswith("Sv") else "TP" if kind.endswith("TopologicalNode") else "EQ"
    return f"{home}_BD" if each.get("on_boundary") else home


def _profile(each, attribute, version):
    home, field = _home(each), attribute.partition(".")[2]
    if home not in ("EQ", "EQ_BD"):
        return home
    if field.endswith("TopologicalNode"):
        return "TP_BD" if home == "EQ_BD" and version == 2 else "TP"
    if field == "poleLossP":
        return "SV"

    return "SSH" if field in _HYPOTHESIS or (version == 3 and attribute.endswith("Limit.value")) else home


def _prefix(name):
    return "eu" if any(word in name for word in _EUROPEAN) else "cim"


def _value(attribute, value, version):
    tag = f"{_prefix(attribute)}:{attribute}"
    if isinstance(value, str) and value[0] == "#":
        return f'<{tag} rdf:resource="#_{value[1:]}"/>'
    if isinstance(value, str) and value[0] == "@":
        return f'<{tag} rdf:resource="{(EUROPEAN if _prefix(value) == "eu" else CIM)[version]}{value[1:]}"/>'
    return f"<{tag}>{str(value).lower() if isinstance(value, bool) else value}</{tag}>"


def document(profile, lines, version, has_nodes, model=None, supersedes=None):
    address = _ADDRESSES[version][profile]
    addresses = [f"http://entsoe.eu/CIM/{address}" if version == 2 else f"http://iec.ch/TC57/ns/CIM/{address}-EU/3.0"]
    if version == 2 and (profile == "EQ_BD" or (profile == "EQ" and has_nodes)):
        addresses.append(f"http://entsoe.eu/CIM/Equipment{'Boundary' * (profile == 'EQ_BD')}Operation/3/1")
    header = [("scenarioTime", "2025-01-01T00:00:00Z"), ("created", "2025-01-01T00:00:00Z"), ("version", 1)]
    header += [("modelingAuthoritySet", "http://example.org/grid"), *(("profile", each) for each in addresses)]
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="{CIM[version]}"',
            f' xmlns:eu="{EUROPEAN[version]}" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">',
            f'<md:FullModel rdf:about="urn:uuid:{model or profile}">',
            *(f"<md:Model.{name}>{value}</md:Model.{name}>" for name, value in header),
            *[f'<md:Model.Supersedes rdf:resource="urn:uuid:{supersedes}"/>'] * bool(supersedes),
            "</md:FullModel>",
            *lines,
            "</rdf:RDF>",
        ]
    ).encode()


def profiles(objects, version):
    """The lines of each."""
    found = defaultdict(list)
    for own, each in objects.items():
        values, tag = defaultdict(str), f"{_prefix(each['kind'])}:{each['kind']}"
        for attribute in (name for name in each if "." in name):
            values[_profile(each, attribute, version)] += _value(attribute, each[attribute], version)
        for profile, text in values.items():
            name = f'rdf:ID="_{own}"' if profile == _home(each) else f'rdf:about="#_{own}"'
            found[profile].append(f"<{tag} {name}>{text}</{tag}>")
    return found
