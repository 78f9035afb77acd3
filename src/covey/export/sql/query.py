"""Named values, each computed from earlier ones, laid out as a chain of SELECTs.

SQL has no variables. So the values that are equally deep make one step, which also passes on what later steps need.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from covey.engine.errors import InputError
from covey.export.sql.dialects import DUCKDB, Dialect, number

ROW = "covey_row"
# PostgreSQL takes 1,664 columns in a step.
MAX_WIDTH = 1_600
# Each term of a sum is one level deeper. SQLite takes 1,000 levels, and DuckDB is slow to plan many.
MAX_TERMS = 32
MAX_COMPARED = 8
_NAME = re.compile(r"\b[a-z]+_[0-9]+\b")


class Definition(NamedTuple):
    expression: str
    inputs: set[str]
    step: int


class Query:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self._definitions: dict[str, Definition] = {}
        self._names: dict[str, str] = {}

    def read(self, noun: str, expression: str) -> str:
        """Name a value of the first step. Only there may an expression hold the user's text."""
        return self._named(noun, Definition(expression, set(), 0))

    def define(self, noun: str, expression: str) -> str:
        """Name a value that is computed from those with names."""
        if expression in self._definitions:
            return expression
        inputs = self._names_in(expression)
        step = max((self._definitions[name].step + 1 for name in inputs), default=0)
        return self._named(noun, Definition(expression, inputs, step))

    def least(self, names: Sequence[str]) -> str:
        """LEAST is not in SQLite, and skips NULL elsewhere."""
        if len(names) > MAX_COMPARED:
            blocks = [names[start : start + MAX_COMPARED] for start in range(0, len(names), MAX_COMPARED)]
            return self.least([self.least(block) for block in blocks])
        branches = [
            f"WHEN {' AND '.join(f'{name} <= {later}' for later in names[at + 1 :])} THEN {name}"
            for at, name in enumerate(names[:-1])
        ]
        return self.define("least", f"CASE {' '.join(branches)} ELSE {names[-1]} END") if branches else names[0]

    def cheapest(self, costs: Sequence[str], labels: Iterable[int], slack: float = 0) -> str:
        """The label of the first cost that is within a share `slack` of the least. NULL if the costs are."""
        names = [self.define("cost", cost) for cost in costs]
        bound = self.least(names) + (f" * {number(1 + slack)}" if slack else "")
        branches = (f"WHEN {name} <= {bound} THEN {label}" for name, label in zip(names, labels, strict=True))
        return self.define("nearest", f"CASE {' '.join(branches)} END")

    def select(self, result: str, table: str, comment: str) -> str:
        """The table's own columns, and the named value as `cluster`.

        The steps are a subquery for each row, which keeps their columns out of the result. DuckDB would run that as a
        join, so there they carry the row along instead.
        """
        if self.dialect is DUCKDB:
            steps, last = self.steps(result, f"{table} AS {ROW}", "step", carried=[ROW])
            return f"SELECT /* {comment} */\n{ROW}.*, {result} AS cluster FROM (WITH\n{steps}\nSELECT * FROM {last})"
        steps, last = self.steps(result, None, "step")
        subquery = f"(WITH\n{steps}\nSELECT {result} FROM {last})"
        return f"SELECT /* {comment} */\n{ROW}.*, {subquery} AS cluster\nFROM {table} AS {ROW}"

    def steps(self, result: str, source: str | None, prefix: str, carried: Sequence[str] = ()) -> tuple[str, str]:
        """The definitions for a WITH that leads to the named value, and the name of the last."""
        needed = {result}
        steps = []
        for step in range(self._definitions[result].step, -1, -1):
            wanted = [(name, each) for name, each in self._definitions.items() if name in needed]
            if len(wanted) > MAX_WIDTH:
                raise InputError(
                    f"The query would need {len(wanted):,} columns, and a database takes about {MAX_WIDTH:,}. "
                    "Use fewer columns or groups, or `covey predict`."
                )
            passed = [*carried, *(name for name, each in wanted if each.step < step)]
            computed = {name: each for name, each in wanted if each.step == step}
            lines = [", ".join(passed)] * bool(passed) + [f"{d.expression} AS {name}" for name, d in computed.items()]
            origin = f"covey_{prefix}{step}" if step else source
            body = ",\n    ".join(lines) + (f"\n    FROM {origin}" if origin else "")
            steps.append(f"  covey_{prefix}{step + 1} AS (SELECT\n    {body}{self.dialect.barrier})")
            needed = needed.difference(computed).union(*(each.inputs for each in computed.values()))
        return ",\n".join(reversed(steps)), f"covey_{prefix}{len(steps)}"

    def _names_in(self, expression: str) -> set[str]:
        return {name for name in _NAME.findall(expression) if name in self._definitions}

    def _named(self, noun: str, definition: Definition) -> str:
        name = self._names.setdefault(definition.expression, f"{noun}_{len(self._names) + 1}")
        self._definitions.setdefault(name, definition)
        return name


def total(terms: Iterable[str]) -> str:
    """From left to right, as the kernels add."""
    terms = list(terms)
    if len(terms) > MAX_TERMS:
        return total(f"({total(terms[start : start + MAX_TERMS])})" for start in range(0, len(terms), MAX_TERMS))
    return " + ".join(terms) or "0e0"


def weighted_total(names: Iterable[str], weights: Iterable[float]) -> str:
    return total(f"{name} * {number(weight)}" for name, weight in zip(names, weights, strict=True) if weight)


def square(expression: str) -> str:
    return f"({expression}) * ({expression})"
