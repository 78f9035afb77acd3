"""Read a formula. formulaic expands its terms, and never evaluates any of it."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from covey.engine.errors import InputError, unknown_name
from covey.regress.expressions import FUNCTIONS, WRAPPERS, Expression, columns_in, compiled

MOST_DEGREE = 20
_CONTRASTS = ("Treatment", "contr.treatment")


class Variable(NamedTuple):
    label: str
    expression: Expression
    wrapper: str = ""
    option: Any = None  # a reference level, or a degree

    @classmethod
    def plain(cls, name: str) -> "Variable":
        return cls(name, ("column", name))

    @property
    def column(self) -> str | None:
        return self.expression[1] if self.expression[0] == "column" else None


class Formula(NamedTuple):
    responses: list[Variable]
    terms: list[tuple[Variable, ...]]
    has_intercept: bool

    @classmethod
    def of_all(cls, names: Sequence[str]) -> "Formula":
        return cls([], [(Variable.plain(name),) for name in names], True)

    @classmethod
    def parse(cls, text: Any, names: Sequence[str], usable: Sequence[str]) -> "Formula":
        """A dot stands for the `usable` columns that are not in the response."""
        import formulaic

        if not isinstance(text, str):
            raise InputError(f'A formula is text, such as "y ~ a + b", not {text!r}.')
        columns = {f"_{at}_": name for at, name in enumerate(names)}
        masked = _masked(text, {name: key for key, name in columns.items()})
        left, _, right = masked.rpartition("~")
        others = [key for key, name in columns.items() if name in usable and key not in left]
        right = re.sub(
            r"""("[^"]*"|'[^']*')|(?<![\w.])\.(?![\w.])""", lambda m: m[1] or f"({' + '.join(others) or 1})", right
        )
        try:
            sides: Any = [formulaic.Formula(side) for side in (f"0 + {left.strip() or 0}", right)]
            responses, terms = ([[factor.expr for factor in term.factors] for term in side] for side in sides)
        except (formulaic.errors.FormulaicError, SyntaxError, AttributeError, KeyError, RecursionError) as error:
            cause = (
                _spelled(str(error).partition("\n")[0], columns)
                if isinstance(error, formulaic.errors.FormulaicError)
                else ""
            )
            raise InputError(
                f'Cannot read the formula "{text}". {cause} It should look like "y ~ a + log(b) + a:c".'
            ) from None
        found = [tuple(_variable(factor, columns) for factor in term) for term in terms if term != ["1"]]
        return cls([_variable(factor, columns) for term in responses for factor in term], found, ["1"] in terms)

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for each in term for name in columns_in(each.expression)))


def _masked(text: str, keys: Mapping[str, str]) -> str:
    """With a plain key for each column. A name with spaces or symbols needs backticks only if it reads as a formula."""
    odd = [name for name in keys if re.search(r"[^\W\d]", name) and not set(re.findall(r"\w+", name)) <= keys.keys()]
    known = "".join(f"|{re.escape(name)}(?![\\w.])" for name in sorted(odd, key=len, reverse=True))

    def replaced(match: re.Match[str]) -> str:
        word = match[0]
        after = text[match.end() :].lstrip()
        if word[0] == "`" or (word in keys and not after.startswith("(") and not re.fullmatch(r"[\d.]+", word)):
            if (name := word.strip("`") if word[0] == "`" else word) not in keys:
                raise unknown_name("column", name, keys)
            return keys[name]
        if not match["word"] or re.match("=[^=]", after):
            return word.replace("^", "**")
        if after.startswith("("):
            if (name := word.removeprefix("np.")) not in (*FUNCTIONS, *WRAPPERS, *_CONTRASTS):
                raise unknown_name("transform", word, [*FUNCTIONS, *WRAPPERS])
            return name
        phrase = re.match(r"[\w. ]+", text[match.start() :])
        raise unknown_name("column", phrase[0].strip() if phrase else word, keys)

    return re.sub(
        rf"""`[^`]+`{known}|"[^"]*"|'[^']*'|\d[\d.]*(?:[eE][-+]?\d+)?|(?P<word>[^\W\d][\w.]*)|\^""", replaced, text
    )


def _spelled(code: str, columns: Mapping[str, str]) -> str:
    return re.sub(r"_\d+_", lambda match: columns.get(match[0], match[0]), code.replace(" ** ", "^"))


def _variable(code: str, columns: Mapping[str, str]) -> Variable:
    try:
        node = ast.parse(code, mode="eval").body
    except SyntaxError:
        raise InputError(f'Cannot read "{_spelled(code, columns)}" in the formula.') from None
    label = _spelled(code, columns)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in WRAPPERS and node.args:
        rest = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        options = [each.value for part in rest for each in ast.walk(part) if isinstance(each, ast.Constant)]
        wrapper = "C" if node.func.id in ("factor", "relevel") else node.func.id
        if wrapper == "poly" and not (len(options) == 1 and options[0] in range(1, MOST_DEGREE + 1)):
            raise InputError(f'"{label}" needs a column and a degree from 1 to {MOST_DEGREE}, as in poly(x, 2).')
        if len(options) > (wrapper in ("C", "poly")) or len(rest) > len(options):
            raise InputError(f'"{label}" has an argument that Covey does not know.')
        label = _spelled(ast.unparse(node.args[0]), columns) if wrapper == "C" else label
        variable = Variable(label, compiled(node.args[0], columns), wrapper, options[0] if options else None)
    else:
        variable = Variable(label, compiled(node, columns))
    if not columns_in(variable.expression):
        raise InputError(f'"{label}" in the formula names no column.')
    return variable
