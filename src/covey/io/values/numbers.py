"""Numbers as people write them: either decimal mark, grouped thousands, currency and percent signs, other digits."""

from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Floats, Mask
from covey.io.values.gaps import is_among
from covey.io.values.matching import first_match, matches

POINT = "."
COMMA = ","
_SPACE = r" \x{a0}\x{2009}\x{202f}"
_SIGN = r"(?:(?:US|R|A|AU|C|CA|NZ|HK)?\$|[€£¥₹₩₽₺₪₫฿₱₦円元])"
# Letters count only with a space between them and the digits, since EUR1 may be a code.
_CODE = r"(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|Rs\.?|Fr\.|kr\.?|zł|Kč)"
CURRENCY = f"{_SIGN}|{_CODE}"
_CURRENCY_BEFORE = rf"^([(+-]?)(?:(?:{_SIGN}|Rs\.|Fr\.)[{_SPACE}]*|{_CODE}[{_SPACE}]+)"
_UNIT_AFTER = rf"(?:[{_SPACE}]*(?:{_SIGN}|%)|[{_SPACE}]+{_CODE})(\)?)$"
# An accountant's zero.
DASH_OF_ZERO = rf"^(?:(?:{CURRENCY})[{_SPACE}]*[-–—]|[-–—][{_SPACE}]*(?:{CURRENCY}))$"
# Full-width, Arabic, Persian and Devanagari digits, and the signs that go with them.
_FOREIGN = r"[\x{ff01}-\x{ff19}\x{660}-\x{66c}\x{6f0}-\x{6f9}\x{966}-\x{96f}]"
_TO_ASCII = {zero + digit: str(digit) for zero in (0xFF10, 0x660, 0x6F0, 0x966) for digit in range(10)}
_TO_ASCII |= {ord(wide): narrow for wide, narrow in zip("．，－＋％＄￥（）／：٫٬٪", ".,-+%$¥()/:.,%", strict=True)}  # noqa: RUF001


def in_ascii_digits(cells: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(cells)).as_py() or not first_match(cells, _FOREIGN):
        return cells
    return pa.array([cell.translate(_TO_ASCII) for cell in cells.to_pylist()], cells.type)


class Numerals:
    """Trimmed cells, to be read under either decimal mark."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells
        self._numbers: dict[str, Floats] = {}

    def read(self, mark: str) -> Floats:
        """The value of each cell, or NaN."""
        if mark not in self._numbers:
            self._numbers[mark] = self._parsed(mark)
        return self._numbers[mark]

    @property
    def is_number(self) -> Mask:
        by_point = ~np.isnan(self.read(POINT))
        return by_point if by_point.all() else by_point | ~np.isnan(self.read(COMMA))

    @property
    def shown_mark(self) -> str | None:
        """The mark under which more cells are numbers, if either."""
        by_point, by_comma = (np.count_nonzero(~np.isnan(self.read(mark))) for mark in (POINT, COMMA))
        if by_point == by_comma:
            return None
        return POINT if by_point > by_comma else COMMA

    @property
    def is_ambiguous(self) -> Mask:
        """The cells that are one number under one mark and another under the other, as 1,234 is."""
        return (self.read(POINT) < self.read(COMMA)) | (self.read(POINT) > self.read(COMMA))

    @cached_property
    def _may_have_numbers(self) -> bool:
        """Words are passed over at once, since the patterns for numbers are slow to compile."""
        return bool(first_match(self.cells, r"\d|(?i:inf)|[^ -~]|[-$]"))

    @cached_property
    def _is_bare(self) -> bool:
        return not first_match(self.cells, r"[^-+\d.,]|.-")

    @cached_property
    def _bare(self) -> pa.Array:
        """Without currency and percent signs, and with any minus sign in front."""
        if self._is_bare:
            return self.cells
        bare = in_ascii_digits(self.cells)
        for pattern, replacement in (
            (DASH_OF_ZERO, "0"),
            ("[−–—]", "-"),
            (_CURRENCY_BEFORE, r"\1"),
            (_UNIT_AFTER, r"\1"),
            # Whole francs or euros.
            (r"(\d[.,])--?$", r"\100"),
            (r"^\(((?:[1-9]|0?[.,]).*)\)$|^(\d.*[.,]\d+)-$", r"-\1\2"),
        ):
            bare = pc.replace_substring_regex(bare, pattern, replacement)
        return bare

    def _parsed(self, mark: str) -> Floats:
        if mark == POINT:
            # Arrow goes through every cell before it fails, so a few are tried first.
            with suppress(pa.ArrowInvalid):
                pc.cast(self.cells[:100], pa.float64())
                return pc.cast(self.cells, pa.float64()).to_numpy(zero_copy_only=False)
        if not self._may_have_numbers:
            return np.full(len(self.cells), np.nan)
        other = COMMA if mark == POINT else POINT
        group = rf"[{other}{_SPACE}'’]"
        in_threes = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
        in_lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if mark == POINT else ""
        digits = rf"(?:{in_threes}|{in_lakhs}\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
        is_number = matches(self._bare, rf"^[+-]?(?:(?:{digits})(?:[eE][+-]?\d+)?|(?i:inf|infinity))$")
        numerals = self._bare.filter(is_number)
        if self._is_bare:
            plain = pc.replace_substring(pc.replace_substring(numerals, other, ""), mark, POINT)
        else:
            plain = pc.replace_substring(pc.replace_substring_regex(numerals, group, ""), mark, POINT)
            # A percentage moves the decimal point in the text, which is exact where dividing by 100 is not.
            is_percent = matches(self.cells.filter(is_number), r"^[^eEiI]*[%\x{ff05}\x{66a}]\)?$")
            if is_percent.any():
                plain = pc.if_else(is_percent, pc.replace_substring_regex(plain, r"^(.+)$", r"\1e-2"), plain)
        numbers = np.full(len(self.cells), np.nan)
        numbers[is_number] = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False)
        return numbers


def read_numbers(cells: pa.Array, mark: str) -> Floats:
    return Numerals(cells).read(mark)


def is_number(cells: pa.Array) -> Mask:
    return Numerals(cells).is_number


def plain_fractions(cells: pa.Array, gaps: Collection[str]) -> Floats | None:
    """The quick way, for the commonest column: numbers as a program writes them, not all whole, and gaps. Else None."""
    for part in (cells[:200], cells):
        try:
            is_gap = is_among(part, gaps)
            numbers = pc.cast(pc.if_else(is_gap, None, part) if is_gap.true_count else part, pa.float64())
        except pa.ArrowInvalid:
            return None
        if pc.any(pc.is_nan(numbers)).as_py() or not pc.any(pc.not_equal(pc.floor(numbers), numbers)).as_py():
            return None
    return numbers.to_numpy(zero_copy_only=False)
