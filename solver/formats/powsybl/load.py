"""Hand files to pypowsybl."""

import io
import logging
from typing import Any

from solver.errors import InputError, UnsupportedError
from solver.formats import archive

INSTALL = "install the extra that reads it: pip install 'gridproof[powsybl]'"


def require_pypowsybl(what: str) -> Any:
    for name in ("powsybl", "pypowsybl"):
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        import pypowsybl
    except ImportError:
        raise UnsupportedError(f"This is {what}; {INSTALL}") from None
    return pypowsybl


def network_of(files: list[tuple[str, bytes]], what: str, options: dict[str, str] | None = None) -> Any:
    pypowsybl = require_pypowsybl(what)
    try:
        return pypowsybl.network.load_from_binary_buffer(io.BytesIO(archive.zipped(files)), options or {})
    except pypowsybl.PyPowsyblError as error:
        raise InputError(f"this {what} cannot be loaded: {' '.join(str(error).split())[:300]}") from None
