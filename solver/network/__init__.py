"""The energised part of a grid in per unit: its nodes, islands and controls, and what may be moved."""
