"""Nothing that commit 7e60896 offered its users has gone. Additions pass. `surface/record.py` says what counts."""

import json
from pathlib import Path

import pytest
from surface import record

RELEASED = json.loads((Path(__file__).parent / "surface" / "7e60896.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("surface")
    record.unpack_tables(path)
    return path


@pytest.fixture(scope="module")
def library(folder):
    return record.library(folder)


def lost_words(released, current):
    return [f"has lost {word}" for word in released if word not in current]


def broken_flags(released, current):
    """A requirement may go, and may not come."""
    offered = [word for word in released if not word.startswith("requires")]
    required = [word for word in current if word.startswith("requires") and word not in released]
    return lost_words(offered, current) + [f"now {word}" for word in required]


def defaults_of(words):
    """By name. A required argument has an empty text."""
    return {word.partition("=")[0]: word.partition("=")[2] for word in words if word not in ("/", "*")}


def positional(words):
    stop = next((index for index, word in enumerate(words) if word.startswith("*")), len(words))
    return list(defaults_of(words[:stop]))


def positional_only(words):
    return positional(words[: words.index("/")]) if "/" in words else []


def broken_arguments(released, current):
    before = defaults_of(released)
    now = defaults_of(current)
    changes = lost_words(before, now)
    for name, default in now.items():
        if name not in before and not default and not name.startswith("*"):
            changes.append(f"now requires {name}")
        if before.get(name) and default != before[name]:
            changes.append(f"had {name}={before[name]}, and now has {default or 'no default'}")
    for position, name in enumerate(positional(released)):
        if name in now and positional(current)[position : position + 1] != [name]:
            changes.append(f"no longer takes {name} at position {position + 1}")
    for name in positional_only(current):
        if name in before and name not in positional_only(released):
            changes.append(f"no longer takes {name} by name")
    return changes


def assert_kept(section, current, broken=lost_words):
    changes = []
    for thing, words in RELEASED[section].items():
        if thing in current:
            changes += [f"{thing} {change}" for change in broken(words, current[thing])]
        else:
            changes.append(f"{thing} is gone")
    assert not changes, "\n".join(changes)


def test_exported_names():
    assert_kept("exports", record.exports())


def test_arguments(library):
    assert_kept("arguments", library["arguments"], broken_arguments)


def test_methods_attributes_and_the_fields_of_results(library):
    assert_kept("members", library["members"])


def test_commands_and_flags():
    assert_kept("flags", record.flags(), broken_flags)


def test_the_names_that_flags_accept(folder):
    assert_kept("choices", record.choices(folder))


def test_json_keys(folder):
    assert_kept("json", record.json_keys(folder))


@pytest.mark.parametrize(
    ("current", "changes"),
    [
        (["X", "k=2", "new=0", "*", "tol=1", "other=None", "**rest"], []),
        (["X=None", "k=2", "tol=1"], []),
        (["X", "k=2"], ["has lost tol"]),
        (["table", "k=2", "*", "tol=1"], ["has lost X", "now requires table"]),
        (["X", "tol=1", "k=2"], ["no longer takes k at position 2"]),
        (["X", "*", "k=2", "tol=1"], ["no longer takes k at position 2"]),
        (["X", "/", "k=2", "*", "tol=1"], ["no longer takes X by name"]),
        (["X", "k=3", "*", "tol"], ["had k=2, and now has 3", "had tol=1, and now has no default"]),
    ],
)
def test_only_a_change_that_breaks_a_call_is_named(current, changes):
    assert broken_arguments(["X", "k=2", "*", "tol=1"], current) == changes
