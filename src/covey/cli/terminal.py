"""What the commands print. Results go to standard output, and notices and errors to standard error."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from covey.engine.errors import Notice
from covey.engine.formatting import printable

BAD_INPUT = 2
# Those of the command that is running, for its report.
notices: list[str] = []


@contextmanager
def notices_on_screen() -> Iterator[None]:
    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in notices:
            notices.append(str(message))
            print(f"Note: {printable(message)}", file=sys.stderr)

    notices.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield


def fail(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n")


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Aligned columns. Those at the positions in `right` hold numbers."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (heading, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        spaces = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [spaces[i] + cell if i in right else cell + spaces[i] for i, cell in enumerate(line)]
        print("  ".join(cells).rstrip())


def print_json(content: object) -> None:
    print(json.dumps(_jsonable(content), indent=2, allow_nan=False))


def _jsonable(value: object) -> object:
    """JSON has no NaN, infinity or date."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if value is None or value != value or (isinstance(value, float) and math.isinf(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)
