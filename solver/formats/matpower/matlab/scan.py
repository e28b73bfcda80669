"""The fast path for a matrix of plain numbers, which is nearly all of a case file."""

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Indices, Reals
from solver.kernels import exact_kernel

_SPACE, _TAB, _NEWLINE, _COMMA, _SEMICOLON, _PERCENT, _CLOSE, _BRACE = b" \t\n,;%]{"
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _I, _N, _F = b"+-.09einf"
_POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])
_LOWER_CASE = 32


def scan_matrix(text: bytes, start: int) -> tuple[Reals, int] | None:
    """Read from just inside a `[`. Return the matrix and its end, or None if it is not that plain."""
    cells, columns, long_numbers, end = _scan(np.frombuffer(text, np.uint8), start)
    if end < 0:
        return None
    for cell, first, last in long_numbers.reshape(-1, 3).tolist():
        cells[cell] = float(text[first:last])
    return cells.reshape(-1, columns) if columns else cells.reshape(0, 0), end


@exact_kernel
def _scan(text: NDArray[np.uint8], at: int) -> tuple[Reals, int, Indices, int]:
    cells, long_numbers = np.empty(16), np.empty(48, np.int64)
    count = long_count = columns = in_row = 0
    after_number = False
    while at < len(text):
        if count + 16 > len(cells):
            cells = np.concatenate((cells, np.empty(3 * len(cells))))
        if long_count + 48 > len(long_numbers):
            long_numbers = np.concatenate((long_numbers, long_numbers))
        room = count + 16
        # Growing the arrays in this inner loop would cost a reference count for every byte.
        while at < len(text) and count < room:
            byte = text[at]
            if byte in (_SPACE, _TAB):
                at += 1
            elif byte == _COMMA and after_number:
                at, after_number = at + 1, False
            elif byte == _PERCENT:
                if at + 1 < len(text) and text[at + 1] == _BRACE:
                    return cells, 0, long_numbers, -1
                while at < len(text) and text[at] != _NEWLINE:
                    at += 1
            elif byte in (_NEWLINE, _SEMICOLON, _CLOSE):
                columns = columns or in_row
                if in_row not in (0, columns):
                    return cells, 0, long_numbers, -1
                at, in_row, after_number = at + 1, 0, False
                if byte == _CLOSE:
                    return cells[:count], columns, long_numbers[:long_count], at
            else:
                cells[count], end = scan_number(text, at)
                if not 0 <= end < len(text):
                    return cells, 0, long_numbers, -1
                if text[end] not in (_SPACE, _TAB, _NEWLINE, _COMMA, _SEMICOLON, _PERCENT, _CLOSE):
                    return cells, 0, long_numbers, -1
                if np.isnan(cells[count]):
                    long_numbers[long_count], long_numbers[long_count + 1] = count, at
                    long_numbers[long_count + 2] = end
                    long_count += 3
                at, count, in_row, after_number = end, count + 1, in_row + 1, True
    return cells, 0, long_numbers, -1


@exact_kernel
def scan_number(text: NDArray[np.uint8], at: int) -> tuple[float, int]:
    """The number at this place and its end, which is -1 if there is none.

    Up to 15 digits and 10²², one multiplication or division rounds correctly. Beyond that the
    value is NaN, and the caller leaves the digits to Python.
    """
    sign = -1.0 if text[at] == _MINUS else 1.0
    if text[at] in (_PLUS, _MINUS):
        at += 1
    if at + 2 < len(text) and text[at] | _LOWER_CASE == _I and text[at + 1] == _N and text[at + 2] == _F:
        return sign * np.inf, at + 3
    mantissa, digits, power, past_point = 0.0, 0, 0, 0
    while at < len(text):
        if _ZERO <= text[at] <= _NINE:
            mantissa = 10 * mantissa + (text[at] - _ZERO)
            digits, power = digits + 1, power - past_point
        elif text[at] == _POINT and not past_point:
            past_point = 1
        else:
            break
        at += 1
    if digits == 0:
        return 0.0, -1
    if at + 1 < len(text) and text[at] | _LOWER_CASE == _E:
        negative = text[at + 1] == _MINUS
        first = at = at + 2 if text[at + 1] in (_PLUS, _MINUS) else at + 1
        exponent = 0
        while at < len(text) and _ZERO <= text[at] <= _NINE:
            exponent = min(10 * exponent + (text[at] - _ZERO), 10**12)
            at += 1
        if at == first:
            return 0.0, -1
        power += -exponent if negative else exponent
    if mantissa >= 1e15 or abs(power) >= len(_POWERS_OF_TEN):
        return np.nan, at
    return sign * (mantissa * _POWERS_OF_TEN[power] if power > 0 else mantissa / _POWERS_OF_TEN[-power]), at
