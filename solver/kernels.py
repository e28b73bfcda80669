"""How a kernel is compiled, and where its machine code is kept."""

import contextlib
import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast, get_args

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent
INSTALLATION = "gridproof-" + hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:16]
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


def fingerprint(function: Callable[..., Any]) -> str:
    """Of all that a kernel's machine code depends on: its code, constants and tuple layouts, and what it calls."""
    digest, seen = hashlib.sha256(Path(__file__).read_bytes()), set[int]()

    def add(thing: Any, names: tuple[str, ...] = ()) -> None:
        is_code = callable(thing) or inspect.ismodule(thing)
        module = inspect.getmodule(getattr(thing, "_defn", thing)) if is_code else None
        if module is None:
            digest.update(repr(thing.tolist() if hasattr(thing, "tolist") else thing).encode())
        elif inspect.ismodule(thing):
            for name in names if module.__name__.startswith(f"{PACKAGE.name}.") else ():
                add(getattr(thing, name, None))
        elif id(thing) not in seen and module.__name__.startswith(f"{PACKAGE.name}."):
            seen.add(id(thing))
            if own := getattr(thing, "py_func", None):
                add(bool(thing.targetoptions["fastmath"]))
                add_code(own.__code__, own.__globals__)
                add_types(*own.__annotations__.values(), *own.__defaults__ or ())
            elif hasattr(thing, "_fields"):
                add((module.__name__, thing.__name__, thing._fields))
                add_types(*thing.__annotations__.values())
            else:  # it emits code of its own
                digest.update(Path(inspect.getfile(module)).read_bytes())

    def add_code(code: CodeType, known: dict[str, Any]) -> None:
        add((code.co_code, code.co_names, code.co_varnames))
        for constant in code.co_consts:
            add_code(constant, known) if isinstance(constant, CodeType) else add(constant)
        for name in code.co_names:
            add(known.get(name), code.co_names)

    def add_types(*types: Any) -> None:
        for each in types:
            add(each)
            add_types(*get_args(each))

    add(function.__globals__[function.__name__])
    return digest.hexdigest()[:16]


@functools.cache
def sources_digest() -> str:
    """It marks a folder as holding this release's kernels."""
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
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, INSTALLATION)
    else:
        yield PACKAGE / "__pycache__" / "kernels"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if personal.is_absolute():
        yield personal / INSTALLATION


def _private_temporary_folder() -> Path | None:
    """Cached kernels are run, so a folder that someone else could write to is not used."""
    with contextlib.suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"{INSTALLATION}-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file, self._fingerprint = function.__code__.co_filename, fingerprint(function)

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return self._fingerprint

    def get_disambiguator(self) -> str:
        """It is part of the file's name, as an older file may name classes that are gone."""
        return self._fingerprint


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._cache_path = function, str(cache_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba calls this before it compiles. Only then are all the names that a kernel uses defined."""
        super().__init__(self._function)
        return super().load_overload(signature, context)

    def _guard_against_spurious_io_errors(self) -> contextlib.suppress:
        """A cache that is full or read-only costs time, and nothing else."""
        return contextlib.suppress(OSError)
