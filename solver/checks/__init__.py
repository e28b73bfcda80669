"""One check from start to end: `checker` runs its stages, and `result` is its answer."""
