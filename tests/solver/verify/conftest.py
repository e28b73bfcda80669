import numpy as np
import pytest


@pytest.fixture(autouse=True)
def as_the_library_calls_it():
    """Every public function of the library ignores overflow, and leaves it to the verifier's own tests of finiteness."""
    with np.errstate(all="ignore"):
        yield
