import app  # noqa: F401  # it keeps BLAS to one thread, which must be said before NumPy is loaded
