"""The examples in the docstrings and the manual run, and print what they say they do."""

import doctest
import pkgutil
import re
import shlex
import shutil
from importlib import import_module

import pytest
from estimators import ESTIMATORS
from samples import ROOT

import covey
from covey.classify.base import CLASSIFIERS
from covey.discover.registry import METHODS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [name for _, name, _ in pkgutil.walk_packages(covey.__path__, "covey.") if "__main__" not in name]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
def test_docstrings():
    results = [doctest.testmod(import_module(name), optionflags=FLAGS) for name in MODULES]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:pycon|console)")], ids=lambda page: page.name)
def test_the_manual(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    for line, expected in re.findall(r"^\$ covey (.*)\n((?:[^$].*\n|\n)*)", "".join(blocks(page, "console")), re.M):
        done = command(*shlex.split(line))
        assert done.code == 0, done.err
        assert doctest.OutputChecker().check_output(expected or "...", done.out, FLAGS), done.out
    python = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(python).failed


def test_the_table_of_methods_has_every_one():
    lines = {
        line.split("`")[1]: line
        for line in (ROOT / "docs" / "methods.md").read_text().splitlines()
        if line[:3] == "| `"
    }
    for name, cls in ESTIMATORS.items():
        assert lines[name].startswith(f"| `{name}`{'*' * getattr(cls, '_takes_parts', False)} |")
    assert all(f"| `{name}` |" in lines[cls.__name__] for name, cls in (METHODS | CLASSIFIERS).items())


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert links
    assert not [link for page, link in links if not (page.parent / link).exists()]
