"""Where the lines of a text file end, given that a quoted cell may hold line ends of its own."""

import re

from covey.engine.errors import InputError

# A quote opens a cell only at the cell's start.
_LINE = rb'(?:(?<![^,;|\t \r\n])"(?:[^"]|"")*+"|(?<=[^,;|\t \r\n])"|[^"\r\n]++)*+(?:\r\n|\n|\r(?=[^\n]))'


def whole_lines(content: bytes) -> int:
    """How many of the bytes make whole lines."""
    end = content.rfind(b"\n") + 1
    if end and not content.count(b'"', 0, end) % 2:
        return end
    return _end_of(b"(?:%s)*+" % _LINE, content)


def first_lines(content: bytes, count: int) -> int:
    return _end_of(b"(?:%s){,%d}" % (_LINE, count), content)


def with_line_offset(error: InputError, word: str, by: int) -> InputError:
    """The error, with the line or row that it first names counted from the start of the file."""
    return InputError(re.sub(rf"(?<={word} )\d+", lambda found: str(int(found[0]) + by), str(error), count=1))


def _end_of(pattern: bytes, content: bytes) -> int:
    found = re.match(pattern, content)
    return found.end() if found else 0
