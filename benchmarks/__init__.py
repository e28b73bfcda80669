"""Measurements. Run each from the project's root as `python -m benchmarks.NAME`. Every solver gets one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
