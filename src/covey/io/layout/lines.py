"""Where the lines of a text file end, given that a quoted cell may hold line ends of its own."""

import re

import numpy as np

from covey.engine.errors import InputError

ANY_SEPARATOR = b",;|\t "
_QUOTE = ord('"')


def whole_lines(content: bytes, separators: bytes = ANY_SEPARATOR) -> int:
    """How many of the bytes make whole lines. A quote opens a cell only after one of `separators` or a line end."""
    end = content.rfind(b"\n") + 1
    if end and (b'"' not in content or _quotes_pair_off(content[:end], separators)):
        return end
    return _end_of(b"(?:%s)*+" % _line_pattern(separators), content)


def first_lines(content: bytes, count: int) -> int:
    return _end_of(b"(?:%s){,%d}" % (_line_pattern(ANY_SEPARATOR), count), content)


def count_lines(content: bytes) -> int:
    count = content.count(b"\n")
    return count + content.count(b"\r") - content.count(b"\r\n") if b"\r" in content else count


def with_line_offset(error: InputError, word: str, by: int) -> InputError:
    """The error, with the line or row that it first names counted from the start of the file."""
    return InputError(re.sub(rf"(?<={word} )\d+", lambda number: str(int(number[0]) + by), str(error), count=1))


def _quotes_pair_off(content: bytes, separators: bytes) -> bool:
    """The quick way: every other quote is at the start of a cell or doubles the one before, and the last is closed."""
    codes = np.frombuffer(b"\n" + content, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    may_precede = np.zeros(256, bool)
    may_precede[list(separators + b'\r\n"')] = True
    return len(quotes) % 2 == 0 and bool(may_precede[codes[quotes[::2] - 1]].all())


def _line_pattern(separators: bytes) -> bytes:
    inside_cell = rb"[^%s\r\n]" % re.escape(separators)
    quoted_cell = rb'(?:(?<!%s)|(?<=\A\xef\xbb\xbf))"(?:[^"]++|"")*+"' % inside_cell
    return rb'(?:%s|(?<=%s)"|[^"\r\n]++)*+(?:\r\n|\n|\r(?=[^\n]))' % (quoted_cell, inside_cell)


def _end_of(pattern: bytes, content: bytes) -> int:
    match = re.match(pattern, content)
    return match.end() if match else 0
