"""The gridproof service and command. Its interface is HTTP and the command line; these modules are private."""

import os

# Parallelism is by process. More threads in a small factorization only contend with the other workers.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
