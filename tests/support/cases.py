"""Small MATPOWER cases of our own, written as text."""

import numpy as np


def bus(number, p=0.0, q=0.0, kind=1, low=0.9, high=1.1, b=0.0):
    return [number, kind, p, q, 0, b, 1, 1, 0, 110, 1, high, low]


def gen(at, high=500.0, low=0.0, q=(-300, 300), p=0.0, on=1):
    return [at, p, 0, q[1], q[0], 1, 100, on, high, low]


def line(a, b, rating=0.0, r=0.005, x=0.05, charging=0.0, tap=0.0, shift=0.0, angles=(0, 0), on=1):
    return [a, b, r, x, charging, rating, 0, 0, tap, shift, on, *angles]


def case(buses, gens, branches, more="", **tables):
    text = "function mpc = test\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in {"bus": buses, "gen": gens, "branch": branches, **tables}.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(repr(float(v)) for v in row) + ";\n" for row in rows) + "];\n"
    return (text + more).encode()


def overloaded_line(load=120.0):
    return case([bus(1, kind=3), bus(2, 20, 5), bus(3, load, 10)], [gen(1)], [line(1, 2, 400), line(2, 3, 100)])


def around_a_regime(seed, slack=None):
    """A random grid whose loads and limits are made from a known regime. With no slack, every limit binds."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 25))
    slack = rng.choice([0, 1e-4, 0.01, 0.3]) if slack is None else slack
    voltage = rng.uniform(0.95, 1.05, size) * np.exp(1j * rng.uniform(-0.15, 0.15, size))
    pairs = [(int(rng.integers(k)), k) for k in range(1, size)]
    pairs += [tuple(rng.choice(size, 2, replace=False)) for _ in range(size // 2)]
    sent, branches = np.zeros(size, complex), []
    for a, b in pairs:
        r, x, charging = rng.uniform(0, 0.04), 10 ** rng.uniform(-2, -0.5), rng.uniform(0, 0.1)
        tap, shift = (rng.uniform(0.95, 1.05), rng.uniform(-5, 5)) if rng.random() < 0.3 else (1, 0)
        inner = voltage[a] / (tap * np.exp(1j * np.radians(shift)))
        ends = np.array([inner, voltage[b]])
        power = ends * ((ends - ends[::-1]) / complex(r, x) + 0.5j * charging * ends).conj()
        sent[[a, b]] += power
        angle = np.degrees(np.angle(voltage[a] / voltage[b])) + np.array([-1, 1]) * (30 * slack + 1e-9)
        branches.append(line(a + 1, b + 1, 100 * np.abs(power).max() * (1 + slack), r, x, charging, tap, shift, angle))
    generates = (rng.random(size) < 0.4) | (np.arange(size) == 0)
    load = np.where(generates, rng.uniform(0, 50, size), -100 * sent)
    given, vm = 100 * sent + load, np.abs(voltage)
    buses = [
        bus(k + 1, load[k].real, load[k].imag, 1 if k else 3, vm[k] - 0.2 * slack, vm[k] + 0.2 * slack)
        for k in range(size)
    ]
    gens = [
        gen(k + 1, s.real + 100 * slack, s.real - 100 * slack, (s.imag - 100 * slack, s.imag + 100 * slack), s.real)
        for k, s in enumerate(given)
        if generates[k]
    ]
    return case(buses, gens, branches)


def by_id(records):
    return {record["id"]: record for record in records}


def wound_ring(seed, size=5):
    """Its units are held near a regime whose angles go once round the ring."""
    rng, sent, branches = np.random.default_rng(seed), np.zeros(size, complex), []
    angles = rng.choice([-2, 2]) * np.pi * np.arange(size) / size + rng.uniform(-0.2, 0.2, size)
    voltage = rng.uniform(0.97, 1.03, size) * np.exp(1j * angles)
    for pair in ([a, (a + 1) % size] for a in range(size)):
        r, x, ends = rng.uniform(0.01, 0.1), rng.uniform(0.2, 0.5), voltage[pair]
        sent[pair] += 100 * ends * ((ends - ends[::-1]) / complex(r, x)).conj()
        branches.append(line(pair[0] + 1, pair[1] + 1, 0, r, x))
    gens = [gen(k + 1, s.real + 55, s.real + 45, (s.imag - 5, s.imag + 5)) for k, s in enumerate(sent)]
    return case([bus(k + 1, 50, 0, 1 if k else 3) for k in range(size)], gens, branches)
