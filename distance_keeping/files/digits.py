"""Blocks of numbers as CSV text, compiled.

Python's `%` takes three times as long and `numpy.savetxt` four, which on a replay is more than the
attitude filter itself takes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array

_Bytes = NDArray[np.uint8]

_DIGITS = 10
_WIDEST = len(",-1.234567891e-308")
_REACH = 170
_TENS = np.array([float(f"1e{power}") for power in range(-_REACH, _REACH + 1)])
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _NEWLINE = b"0.-+e,\n"
_INFINITY, _SLOT = tuple(b"inf"), tuple(b"%r")


def stamped_lines(rows: Array) -> str:
    """A line for each row: its first number in full, the others as `%.10g`, NaN as nothing.

    A number within rounding error of a tie may differ from `%.10g` in its tenth digit.
    """
    text = np.empty(_WIDEST * rows.size, dtype=np.uint8)
    length = _put_lines(text, np.ascontiguousarray(rows, dtype=float))
    return (text[:length].tobytes() % tuple(rows[:, 0].tolist())).decode()


@kernel
def _put_lines(text: _Bytes, rows: Array) -> int:
    """Each `_put` writes at a place in `text`, and returns the place after it."""
    at = 0
    for row in range(rows.shape[0]):
        text[at], text[at + 1] = _SLOT
        at += 2
        for column in range(1, rows.shape[1]):
            text[at] = _COMMA
            at = _put_number(text, at + 1, rows[row, column])
        text[at] = _NEWLINE
        at += 1
    return at


@kernel
def _put_number(text: _Bytes, at: int, value: float) -> int:
    if math.isnan(value):
        return at
    if value < 0.0:
        text[at] = _MINUS
        at += 1
    if math.isinf(value):
        text[at], text[at + 1], text[at + 2] = _INFINITY
        return at + 3
    digits, count, exponent = _rounded(abs(value))
    if 0 <= exponent < _DIGITS:
        while count <= exponent:
            digits, count = digits * 10, count + 1
        return _put_digits(text, at, digits, count, exponent + 1)
    if -4 <= exponent < 0:
        return _put_digits(text, at, digits, count - exponent, 1)
    at = _put_digits(text, at, digits, count, 1)
    text[at], text[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
    count = 2 if abs(exponent) < 100 else 3
    return _put_digits(text, at + 2, abs(exponent), count, count)


@kernel
def _rounded(size: float) -> tuple[int, int, int]:
    """The significant digits without trailing zeros, their count, and the first one's power."""
    if size == 0.0:
        return 0, 1, 0
    exponent = math.floor(math.log10(size))
    shift = _DIGITS - 1 - exponent  # Applied in two halves, since 1e309 is no float.
    digits = int(np.rint(size * _TENS[_REACH + shift // 2] * _TENS[_REACH + shift - shift // 2]))
    if digits >= 10**_DIGITS:
        return 1, 1, exponent + 1
    count = _DIGITS
    while count > 1 and digits % 10 == 0:
        digits, count = digits // 10, count - 1
    return digits, count, exponent


@kernel
def _put_digits(text: _Bytes, at: int, digits: int, count: int, whole: int) -> int:
    """`count` digits, padded with zeros in front, with a point after the first `whole`."""
    rest, ten = np.uint64(digits), np.uint64(10)  # Unsigned division is the fast one.
    for place in range(count - 1, -1, -1):
        text[at + place + (place >= whole)] = _ZERO + np.uint8(rest % ten)
        rest //= ten
    if count <= whole:
        return at + count
    text[at + whole] = _POINT
    return at + count + 1
