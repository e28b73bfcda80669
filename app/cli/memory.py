"""Have the service give the memory of a large request back to the system."""

import ctypes
import platform

_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 2**20


def release_large_blocks() -> None:
    """By itself, glibc comes to keep freed blocks of up to 32 MiB, and does so for each thread."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
