"""Small meshed grids whose overload an opening relieves."""

from tests.support.cases import bus, case, gen, line
from tests.support.substations import Station, empty_network
from tests.support.substations import line as wire


def weak_shortcut(second_source=False, spare=False):
    """branch:1 is short and weak, and draws more than its rating. The way round, by bus:2, can carry all."""
    gens = [gen(1, p=100), *[gen(3, high=100)] * second_source]
    lines = [line(1, 3, 40), line(1, 2, 200), line(2, 3, 200), *[line(1, 3, 200, x=0.02, on=0)] * spare]
    return case([bus(1, kind=3), bus(2), bus(3, 100, 10, kind=2 if second_source else 1)], gens, lines)


def stations(retains=lambda kind: kind == "BREAKER", weak="DB", standby="Db"):
    """The same in node-breaker form, with a generator at the load. A town has one line, and another on standby."""
    network = empty_network()
    source, middle, sink, town = (Station(network, name, retains) for name in ("SOURCE", "MIDDLE", "SINK", "TOWN"))
    bars = {each: each.busbar() for each in (source, middle, sink, town)}

    def bay(station, kinds="DB"):
        return station.chain(bars[station], kinds)

    source.generator("G", bay(source), 120.0)
    sink.generator("H", bay(sink), 1.0)
    sink.load("D", bay(sink), 100.0)
    town.load("T", bay(town), 20.0)
    wire("WEAK", source, bay(source, weak), sink, bay(sink, weak))
    wire("FIRST", source, bay(source), middle, bay(middle))
    wire("SECOND", middle, bay(middle), sink, bay(sink))
    wire("FEED", source, bay(source), town, bay(town))
    wire("STANDBY", source, bay(source), town, bay(town, standby))
    rate(network, "WEAK", 120.0)
    return network


def coupled_busbars():
    """While the coupler is closed, the weak line shares the load of both busbars."""
    network = empty_network()
    source, sink = (Station(network, name, lambda kind: kind == "BREAKER") for name in ("SOURCE", "SINK"))
    supply, first, second = source.busbar(), sink.busbar(), sink.busbar()
    sink.chain(sink.chain(sink.chain(first, "D"), "B", name="COUPLER"), "D", second)
    source.generator("G", source.chain(supply, "DB"), 120.0)
    for name, busbar, p_mw in (("WEAK", first, 20.0), ("STRONG", second, 100.0)):
        sink.load(f"D_{name}", sink.chain(busbar, "DB"), p_mw)
        wire(name, source, source.chain(supply, "DB"), sink, sink.chain(busbar, "DB"))
    rate(network, "WEAK", 120.0)
    return network


def rate(network, branch, amperes):
    limit = {"name": "permanent", "side": "ONE", "type": "CURRENT", "acceptable_duration": -1}
    network.create_operational_limits(element_id=branch, value=amperes, **limit)
