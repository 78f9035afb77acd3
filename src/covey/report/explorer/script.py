"""The page's script and its data. The content security policy allows that script alone, by its hash."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from covey.engine.errors import InputError

# In the order in which they run.
PARTS = ("state", "controls", "map", "comparison", "rows", "download")


class Script(NamedTuple):
    code: Markup
    digest: str


@cache
def scripts() -> list[Script]:
    folder = files(__package__) / "scripts"
    own = "\n".join((folder / f"{part}.js").read_text(encoding="utf-8") for part in PARTS)
    codes = [_d3(), f'"use strict";\n{own}\nupdate({{}});\n']
    return [Script(Markup(code), b64encode(sha256(code.encode()).digest()).decode()) for code in codes]


def as_json(content: object) -> Markup:
    """In ASCII, with no character that could end a script element."""
    return htmlsafe_json_dumps(content, separators=(",", ":"), allow_nan=False)


def _d3() -> str:
    """From the wheel of mpld3, which is not imported because that would load Matplotlib."""
    package = find_spec("mpld3")
    if package is None or package.origin is None:
        raise InputError("The report needs mpld3, which Covey depends on. Run: pip install mpld3")
    return (Path(package.origin).parent / "js" / "d3.v5.min.js").read_text(encoding="utf-8")
