"""Read a formula. formulaic expands its terms, and never evaluates any of it."""

import ast
import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from covey.engine.errors import InputError, unknown_name
from covey.regress.expressions import FUNCTIONS, WRAPPERS, Expression, columns_in, compile_expression

MAX_DEGREE = 20
_CONTRASTS = ("Treatment", "contr.treatment")
# A dot that stands alone, or else quoted text, which is passed over.
_DOT = r"""("[^"]*"|'[^']*')|(?<![\w.])\.(?![\w.])"""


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

    @property
    def is_arithmetic(self) -> bool:
        """Whether it computes with the values of its columns, and so cannot take their levels as they are."""
        return self.column is None or self.wrapper not in ("", "C")


class Formula(NamedTuple):
    responses: list[Variable]
    terms: list[tuple[Variable, ...]]
    has_intercept: bool

    @classmethod
    def of_all(cls, names: Sequence[str]) -> "Formula":
        return cls([], [(Variable.plain(name),) for name in names], True)

    @classmethod
    def parse(
        cls, text: str, names: Sequence[str], usable: Sequence[str], indicators: Mapping[str, Sequence[str]]
    ) -> "Formula":
        """A dot stands for the `usable` columns that are not in the response, and a column for its `indicators`."""
        import formulaic

        if not isinstance(text, str):
            raise InputError(f'A formula is text, such as "y ~ a + b", not {text!r}.')
        columns = {f"_{position}_": name for position, name in enumerate(chain(names, *indicators.values()))}
        keys = {name: key for key, name in columns.items()}
        masked = _mask_columns(text, keys)
        left, _, right = masked.rpartition("~")
        others = [key for key, name in columns.items() if name in usable and key not in left]
        right = re.sub(_DOT, lambda match: match[1] or f"({' + '.join(others) or 1})", right)
        for name, own in indicators.items():
            if any(keys[indicator] in left for indicator in own):
                raise InputError(f'The response cannot be a choice of "{name}". Add it to the table as a column.')
            right = right.replace(keys[name], f"({' + '.join(keys[indicator] for indicator in own) or 1})")
        try:
            sides: Any = [formulaic.Formula(side) for side in (f"0 + {left.strip() or 0}", right)]
            responses, terms = ([[factor.expr for factor in term.factors] for term in side] for side in sides)
        except (formulaic.errors.FormulaicError, SyntaxError, AttributeError, KeyError, RecursionError) as error:
            cause = ""
            if isinstance(error, formulaic.errors.FormulaicError):
                cause = _unmask(str(error).partition("\n")[0], columns)
            message = f'Cannot read the formula "{text}". {cause} It should look like "y ~ a + log(b) + a:c".'
            raise InputError(message) from None
        predictors = [tuple(_variable(factor, columns) for factor in term) for term in terms if term != ["1"]]
        return cls([_variable(factor, columns) for term in responses for factor in term], predictors, ["1"] in terms)

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for variable in self.variables for name in columns_in(variable.expression)))


def _mask_columns(text: str, keys: Mapping[str, str]) -> str:
    """With a plain key for each column. A name with spaces or symbols needs backticks only if it reads as a formula."""
    odd_names = [
        name for name in keys if re.search(r"[^\W\d]", name) and not set(re.findall(r"\w+", name)) <= keys.keys()
    ]
    odd_pattern = "".join(f"|{re.escape(name)}(?![\\w.])" for name in sorted(odd_names, key=len, reverse=True))

    def replacement(match: re.Match[str]) -> str:
        word = match[0]
        after = text[match.end() :].lstrip()
        if word[0] == "`" or (word in keys and not after.startswith("(") and not re.fullmatch(r"[\d.]+", word)):
            name = word.strip("`") if word[0] == "`" else word
            if name not in keys:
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
        rf"""`[^`]+`{odd_pattern}|"[^"]*"|'[^']*'|\d[\d.]*(?:[eE][-+]?\d+)?|(?P<word>[^\W\d][\w.]*)|\^""",
        replacement,
        text,
    )


def _unmask(code: str, columns: Mapping[str, str]) -> str:
    return re.sub(r"_\d+_", lambda match: columns.get(match[0], match[0]), code.replace(" ** ", "^"))


def _variable(code: str, columns: Mapping[str, str]) -> Variable:
    label = _unmask(code, columns)
    try:
        node = ast.parse(code, mode="eval").body
    except SyntaxError:
        raise InputError(f'Cannot read "{label}" in the formula.') from None
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in WRAPPERS and node.args:
        arguments = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        options = [child.value for part in arguments for child in ast.walk(part) if isinstance(child, ast.Constant)]
        wrapper = "C" if node.func.id in ("factor", "relevel") else node.func.id
        if wrapper == "poly" and not (len(options) == 1 and options[0] in range(1, MAX_DEGREE + 1)):
            raise InputError(f'"{label}" needs a column and a degree from 1 to {MAX_DEGREE}, as in poly(x, 2).')
        max_options = 1 if wrapper in ("C", "poly") else 0
        if len(options) > max_options or len(arguments) > len(options):
            raise InputError(f'"{label}" has an argument that Covey does not know.')
        label = _unmask(ast.unparse(node.args[0]), columns) if wrapper == "C" else label
        variable = Variable(label, compile_expression(node.args[0], columns), wrapper, options[0] if options else None)
    else:
        variable = Variable(label, compile_expression(node, columns))
    if not columns_in(variable.expression):
        raise InputError(f'"{label}" in the formula names no column.')
    return variable
