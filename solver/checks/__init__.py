"""One check from start to end: `checker` runs its stages, `result` is its answer, and `audit` verifies one."""
