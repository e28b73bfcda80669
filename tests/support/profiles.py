"""CGMES documents that hold only their header."""

PROFILES = {"EQ": "EquipmentCore", "SSH": "SteadyStateHypothesis", "TP": "Topology", "SV": "StateVariables"}


def profile(short, minute):
    return f"""<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"><md:FullModel rdf:about="x">
        <md:Model.scenarioTime>2026-01-15T18:{minute:02}:00Z</md:Model.scenarioTime>
        <md:Model.profile>http://entsoe.eu/CIM/{PROFILES[short]}/1</md:Model.profile>
        </md:FullModel></rdf:RDF>""".encode()
