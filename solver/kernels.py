"""How a kernel is compiled, and where its machine code is kept."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent
FAST = {"contract", "reassoc", "nsz"}


def kernel(function: Function) -> Function:
    """Compile with free reordering of sums, so that loops vectorize. Infinities and NaN keep their meaning."""
    return _compiled(function, fastmath=FAST)


def inline_kernel(function: Function) -> Function:
    """For a few lines in a kernel's inner loop, where passing arrays would cost more than the work."""
    return cast(Function, numba.njit(fastmath=FAST, error_model="numpy", forceinline=True, _nrt=False)(function))


def exact_kernel(function: Function) -> Function:
    """Compile with each operation rounded as written."""
    return _compiled(function, fastmath=False)


def _compiled(function: Function, fastmath: set[str] | bool) -> Function:
    dispatcher = numba.njit(fastmath=fastmath, nogil=True, error_model="numpy")(function)
    if cache_folder() is not None:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@functools.cache
def sources_digest() -> str:
    """A kernel holds code, constants and tuple layouts from other files, so any change makes all of them stale."""
    digest = hashlib.sha256()
    for source in sorted(PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def cache_folder() -> Path | None:
    """The first that holds these sources' kernels, even if read-only; else the first that can be written."""
    folders = list(_candidate_folders())
    for folder in folders:
        if os.path.exists(folder / sources_digest()):
            return folder
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / sources_digest()).touch()
            return folder
    return _private_temporary_folder()


def _candidate_folders() -> Iterator[Path]:
    installation = "gridproof-" + hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, installation)
    else:
        yield PACKAGE / "__pycache__" / "kernels"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if personal.is_absolute():
        yield personal / installation


def _private_temporary_folder() -> Path | None:
    """Cached kernels are run, so a folder that someone else could write to is not used."""
    with contextlib.suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"gridproof-{os.getuid()}-{sources_digest()[:16]}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file, self._module = function.__code__.co_filename, function.__module__

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return sources_digest()

    def get_disambiguator(self) -> str:
        return self._module


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def _guard_against_spurious_io_errors(self) -> contextlib.suppress:
        """A cache that is full or read-only costs time, and nothing else."""
        return contextlib.suppress(OSError)
