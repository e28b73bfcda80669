"""Markdown tables, and the figures that go into them."""

import platform
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + len(columns) * "---|")


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(figure(cell) if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def figure(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.nanmean(np.log(list(values)))))


def hardware() -> str:
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return f"{model[1] if model else platform.machine()}, Python {platform.python_version()}"
