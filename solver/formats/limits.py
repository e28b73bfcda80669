"""The stated limits on input. docs/formats.md lists them."""

from solver.errors import TooLargeError

MAX_BYTES = 256 * 2**20  # also after decompression
MAX_ROWS = 2_000_000  # of one table
MAX_CELLS = 64_000_000  # read or computed in one file
MAX_JSON_VALUES = 32_000_000  # in one document or table
MAX_PYTHON_BYTES = 16 * 2**20  # of a PYPOWER case, whose syntax tree takes some 150 times as much
MAX_NESTING = 64
MAX_LINES = 8 * MAX_ROWS  # of a RAW or UCTE file
MAX_XML_TAGS = 8_000_000  # in one file or set
MAX_XML_RUN = 2**20  # bytes from one tag to the next
MAX_UNKNOWN_NAMES = 10_000
MAX_TOKENS = 2_000_000  # of MATLAB text outside plain matrices and lists of names; also steps in running it


def require_within(count: int, limit: int, what: str, element: str | None = None, line: int | None = None) -> None:
    if count > limit:
        raise TooLargeError(f"more than the limit of {limit:,} {what}", element, line=line)
