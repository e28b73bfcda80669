"""Warnings about what a scenario has left out or eased. Each goes when its key is replaced."""

import dataclasses
from collections.abc import Sequence

from solver.grid.grid import Grid


def with_provisos(grid: Grid, topic: str, texts: Sequence[str]) -> Grid:
    before = grid.provisos.get(topic, ())
    if tuple(texts) == before:
        return grid
    warnings = (*(each for each in grid.warnings if each not in before), *texts)
    return dataclasses.replace(grid, warnings=warnings, provisos={**grid.provisos, topic: tuple(texts)})


def provisos_of(grid: Grid) -> list[str]:
    return [text for texts in grid.provisos.values() for text in texts]
