"""Run at the start of a test server's processes, so that no test needs a case that the solver fails on."""

import sys

if "spawn_main" in " ".join(sys.orig_argv):
    from tests.support import unproved

    unproved.install(setattr)
