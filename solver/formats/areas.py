"""The areas of buses, as text."""

from collections.abc import Iterable

from solver.grid.grid import Areas


def areas_of(cells: Iterable[object]) -> Areas:
    """From a column with one number or name for each bus."""
    return tuple((text,) if (text := _text(cell)) else () for cell in cells)


def _text(cell: object) -> str | None:
    if isinstance(cell, float):
        return None if cell != cell else str(int(cell) if cell.is_integer() else cell)
    # JSON can spell a lone surrogate, which could not be sent back.
    return str(cell).encode(errors="replace").decode().strip() if isinstance(cell, str | int) else None
