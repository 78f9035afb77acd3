"""List Covey's public surface. As a script, this writes the record of a release, and must run against that release:

    PYTHONPATH=../covey-7e60896/src:tests python tests/surface/record.py tests/surface/7e60896.json

Each section maps a thing to a list of words: its arguments, its members, its flags or its keys.
"""

import json
import re
import sys
import tempfile
import warnings
import zipfile
from collections import defaultdict
from contextlib import chdir, suppress
from inspect import Parameter, isclass, ismodule, isroutine, signature
from pathlib import Path

import numpy as np
import pandas as pd
from store.format1.cases import PLAIN_TABLES, estimator_cases, fit_estimator, fit_recommenders
from store.format1.observations import ARCHIVE, ASKED, read_table, rows_of, run_command

import covey

LABELLED = "labelled.csv --columns height,width,colour --target species"
JSON_COMMANDS = [
    "cluster numeric.csv",
    "cluster shapeless.csv",
    "cluster mixed.csv --method kmedoids -k 2:3 --compare colour --steps",
    "cluster numeric.csv --method mixture-search -k 2",
    "cluster numeric.csv --method agglomerative -k 2 --steps",
    "cluster numeric.csv --method kmeans -k 2 --stream",
    "cluster - --method recursive -k 2",
    f"classify {LABELLED}",
    f"classify {LABELLED} --method tree --steps",
    *(f"regress labelled.csv --formula amount~height+width --model {name}" for name in ("linear", "pls", "pcr")),
    "regress labelled.csv --formula bought~height --model logistic",
    "regress labelled.csv --formula grade~height --model ordinal --ordered grade=low,mid,high",
    "regress labelled.csv --formula visits~height --model poisson",
    "pca numeric.csv",
    "rules purchases.csv",
    "rules purchases.csv --itemsets closed",
    "sequences ratings.csv --customer user --time rating --item item",
    "recommend ratings.csv",
    "recommend purchases.csv",
    "recommend texts.csv --method content --like film1",
    "describe gappy-mixed.csv",
    "methods",
]
SCALES = ["auto", "none", "range", "robust", "standard", "whiten"]
METRICS = [
    *("auto", "braycurtis", "canberra", "chebyshev", "cityblock", "correlation", "cosine", "dice", "euclidean"),
    *("gower", "hamming", "haversine", "items", "jaccard", "l1", "l2", "mahalanobis", "manhattan", "matching"),
    *("maximum", "minkowski", "precomputed", "rogerstanimoto", "russellrao", "seuclidean", "sokalmichener"),
    *("sokalsneath", "sqeuclidean", "squared", "yule"),
]
NO_SUCH_NAME = "nonesuch"


def unpack_tables(folder):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder, [name for name in archive.namelist() if name.endswith(".csv")])


def public_names(value):
    return {name for name in dir(value) if not name.startswith("_")}


def packages():
    members = [getattr(covey, name) for name in public_names(covey)]
    return [covey, *(member for member in members if ismodule(member) and hasattr(member, "__all__"))]


def exported():
    return {f"{home.__name__}.{name}": getattr(home, name) for home in packages() for name in home.__all__}


def exports():
    return {home.__name__: sorted(home.__all__) for home in packages()}


def arguments_of(function):
    """As in a `def`, with "/" and "*" to mark the kinds."""
    parameters = [each for each in signature(function).parameters.values() if each.name != "self"]
    words = []
    for parameter in parameters:
        if parameter.kind is Parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(str(parameter.replace(annotation=Parameter.empty)))
    if n_unnamed := sum(each.kind is Parameter.POSITIONAL_ONLY for each in parameters):
        words.insert(n_unnamed, "/")
    return words


def methods_of(value, names):
    """Those that another library supplies change with its releases, so they are left out."""
    methods = {}
    for name in names:
        with suppress(AttributeError, AssertionError, covey.InputError):
            methods[name] = getattr(value, name)
    return {
        name: method
        for name, method in methods.items()
        if isroutine(method)
        and (getattr(method, "__module__", None) or "").startswith("covey")
        and not re.fullmatch(r"set_\w+_request", name)
    }


def fitted_models(folder):
    """Each with its case. They are fitted afresh, since a loaded model has whatever its file has."""
    for name, label, table, options in estimator_cases():
        try:
            yield fit_estimator(folder, name, table, options)
        except covey.InputError:
            if label not in PLAIN_TABLES:
                raise
    for model in fit_recommenders(folder).values():
        yield model, {}


def results_of_models(model, case, folder):
    name = type(model).__name__
    calls = {
        "summary()": lambda: model.summary(),
        "predict_interval(X)": lambda: model.predict_interval(rows_of(folder, case, ASKED)[0]),
        "forecast(X)": lambda: model.forecast(rows_of(folder, case, ASKED)[0]),
        "merge_statistics(X)": lambda: model.merge_statistics(read_table(folder, "numeric")[:48]),
        "kneighbors()": lambda: model.kneighbors(),
        "recommend(user)": lambda: model.recommend(model.users_[0] if hasattr(model, "users_") else model.items_[:1]),
        "cost_complexity_pruning_path(X, y)": lambda: model.cost_complexity_pruning_path(*rows_of(folder, case, ASKED)),
    }
    for label, call in calls.items():
        if hasattr(model, label.partition("(")[0]):
            with suppress(covey.InputError):
                yield f"{name}.{label}", call()
    if hasattr(model, "tree_"):
        yield f"{name}.tree_", model.tree_


def results_of_functions(folder):
    table = read_table(folder, "numeric")
    targets = read_table(folder, "targets")
    labels = targets["species"]
    kmeans = covey.cluster.KMeans(3, random_state=0)
    streamed = covey.read_table(folder / "numeric.csv", stream=True)
    baskets = [["tea", "milk"], ["tea", "milk", "jam"], ["tea"]]
    (folder / "baskets.txt").write_text("1 2 3\n1 2\n2 4\n")
    (folder / "sequences.txt").write_text("1 -1 2 3 -1 -2\n1 -1 3 -1 -2\n")
    recommender = covey.recommend.NeighborsRecommender()
    with covey.config() as settings:
        yield "config()", settings
    yield "read_table(stream=True)", streamed
    yield "KMeans.predict(streamed)", kmeans.fit(table).predict(streamed)
    yield "read_baskets()", covey.read_baskets(folder / "baskets.txt")
    yield "read_sequences()", covey.read_sequences(folder / "sequences.txt")
    yield "choose_k()", (choice := covey.discover.choose_k(kmeans, table, range(1, 4), n_references=2, random_state=0))
    yield "choose_k().table", choice.table
    yield "explain()", (explanation := covey.discover.explain(table, labels))
    yield "explain().table", explanation.table
    yield "stability()", covey.discover.stability(kmeans, table, n_resamples=2, random_state=0)
    yield "confusion_report()", (report := covey.metrics.confusion_report(labels, labels))
    yield "confusion_report().by_class", report.by_class
    yield "gains_table()", covey.metrics.gains_table(targets["bought"], table["height"])
    yield "roc_table()", covey.metrics.roc_table(targets["bought"], table["height"])
    yield "matched_confusion()", covey.metrics.matched_confusion(labels, labels)
    yield "nearest()", covey.distance.nearest(table, 2)
    yield "within()", covey.distance.within(table, 1.0)
    yield "describe()", covey.table.describe(read_table(folder, "mixed"))
    yield "frequent_itemsets()", covey.patterns.frequent_itemsets(baskets, 2)
    yield "association_rules()", covey.patterns.association_rules(baskets, 2)
    yield "frequent_sequences()", covey.patterns.frequent_sequences(baskets, 2)
    yield "evaluate()", covey.recommend.evaluate(recommender, read_table(folder, "ratings"), random_state=0)
    with chdir(folder):
        for command in ("cluster numeric.csv --method fuzzy-cmeans -k 2", f"classify {LABELLED} --method lda"):
            run_command(*command.split())
            yield f"load(the model of covey {command.split()[0]})", covey.load("covey-out/model.covey")


def members_of_result(result):
    """What it has beyond the container that it is, and a frame's columns and attrs."""
    names = public_names(result)
    if isinstance(result, pd.DataFrame | pd.Series):
        names = (names | set(getattr(result, "_metadata", ()))) - public_names(pd.DataFrame) - public_names(pd.Series)
        columns = set(map(str, getattr(result, "columns", ())))
        names = {name for name in names - columns - set(map(str, result.index)) if not name.startswith("_")}
        return names | {f"[{name!r}]" for name in columns} | {f"attrs[{name!r}]" for name in result.attrs}
    for container in (tuple, list, dict, np.ndarray):
        if isinstance(result, container):
            return names - public_names(container)
    return names | {name for name in ("__len__", "__iter__", "__getitem__", "__enter__") if hasattr(result, name)}


def library(folder):
    """The sections `members` and `arguments`. A result goes by the call that returns it."""
    members = defaultdict(set)
    arguments = {}
    paths = {}
    for path, value in exported().items():
        if isclass(value) and issubclass(value, Exception):
            members[path] = {f"is a {base.__name__}" for base in value.__mro__ if base.__module__ == "builtins"}
            continue
        arguments[path] = arguments_of(value)
        if isclass(value):
            paths[value] = path
            members[path] = public_names(value)
            for name, method in methods_of(value, members[path]).items():
                arguments[f"{path}.{name}"] = arguments_of(method)
    results = list(results_of_functions(folder))
    for model, case in fitted_models(folder):
        path = paths[type(model)]
        members[path] |= public_names(model)
        # A method may exist only under some options.
        for name, method in methods_of(model, public_names(model)).items():
            arguments.setdefault(f"{path}.{name}", arguments_of(method))
        if case.get("table") in ("numeric", None):
            results += results_of_models(model, case, folder)
    for call, result in results:
        names = members_of_result(result)
        members[call] |= names
        for name, method in methods_of(result, public_names(result) & names).items():
            arguments[f"{call}.{name}"] = arguments_of(method)
    return {"arguments": arguments, "members": {key: sorted(names) for key, names in members.items() if names}}


def help_entries(text, heading):
    """Each entry under a heading of --help: its first column, and all of its text."""
    section = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    entries = re.split(r"^  (?=\S)", section, flags=re.MULTILINE)[1:]
    return [(re.split(r"  |\n", entry)[0], entry) for entry in entries]


def flags():
    """For each command: its arguments in order, each flag and whether it takes a value, and what is required."""
    names = [name for name, _ in help_entries(run_command("--help"), "Commands")]
    found = {}
    for command in [[], *([name] for name in names)]:
        text = run_command(*command, "--help")
        words = []
        for position, (term, entry) in enumerate(help_entries(text, "Arguments"), start=1):
            words.append(f"argument {position}: {term.split()[0].strip('[]')}")
            if "required]" in entry:
                words.append(f"requires argument {position}")
        for term, entry in help_entries(text, "Options"):
            spellings = [word.rstrip(",") for word in term.split() if word.startswith("-")]
            value = "" if term.endswith(spellings[-1]) else " VALUE"
            words += [spelling + value for spelling in spellings]
            if "required]" in entry:
                words.append(f"requires {spellings[0]}")
        found[" ".join(["covey", *command])] = sorted(words)
    return found


def knows(command, name):
    """Whether the name gets past its check. The command may then be refused for another reason, which saves a fit."""
    try:
        run_command(*command.split(), name)
    except ValueError as error:
        return not re.search(f'There is no [^"]*"{re.escape(name)}"', str(error))
    return True


def method_names(command, *others):
    """A method also goes by its class's name."""
    listed = json.loads(run_command("methods", "--json"))
    own = {name: method["class"] for name, method in listed.items() if method["command"] == command}
    return sorted({*own, *own.values(), *others})


def choices(folder):
    regressions = method_names("regress", "logistic", "LogisticRegression")
    stop = f"--set {NO_SUCH_NAME}_option=1"
    regress = f"regress numeric.csv --formula width~height {stop}"
    probes = {
        "cluster --method": (f"cluster numeric.csv {stop}", method_names("cluster", "auto")),
        "cluster --metric": (f"cluster numeric.csv {stop}", METRICS),
        "cluster --scale": ("cluster numeric.csv -k 999", SCALES),
        "classify --method": (f"classify {LABELLED} {stop}", method_names("classify")),
        "classify --metric": (f"classify {LABELLED} --method knn {stop}", METRICS),
        "classify --scale": (f"classify {LABELLED} --method lda", SCALES),
        "regress --method": (regress, regressions),
        "regress --model": (regress, regressions),
        "pca --scale": ("pca numeric.csv -k 999", SCALES),
        "pca --solver": ("pca numeric.csv -k 999", ["auto", "eigen", "nipals", "svd"]),
        "rules --algorithm": ("rules purchases.csv", ["apriori", "eclat"]),
        "rules --itemsets": ("rules purchases.csv", ["all", "closed", "maximal"]),
        "rules --layout": ("rules purchases.csv", ["auto", "lines", "table"]),
        "sequences --algorithm": (
            "sequences ratings.csv --customer user --time rating --item item",
            ["aprioriall", "apriorisome", "dynamicsome", "prefixspan"],
        ),
        "recommend --method": (f"recommend ratings.csv {stop}", ["basket", "content", "neighbors"]),
    }
    found = {}
    with chdir(folder):
        for label, (start, names) in probes.items():
            command = f"{start} {label.split()[1]}"
            assert not knows(command, NO_SUCH_NAME), f"`covey {command}` no longer shows which names it knows."
            found[f"covey {label}"] = [name for name in names if knows(command, name)]
    return found


def add_keys(found, path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            found[path].add(key)
            add_keys(found, f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            add_keys(found, f"{path}[]", item)


def json_keys(folder):
    found = defaultdict(set)
    with chdir(folder):
        for command in JSON_COMMANDS:
            printed = run_command(*command.split(), "--json", stdin=Path("numeric.csv").read_bytes())
            add_keys(found, f"covey {command} --json: $", json.loads(printed))
    return {path: sorted(keys) for path, keys in found.items()}


def write_record(path, sections):
    """One line for each thing, so that the file reads well."""
    blocks = []
    for section, things in sorted(sections.items()):
        lines = [f"    {json.dumps(thing)}: {json.dumps(words)}" for thing, words in sorted(things.items())]
        blocks.append(f'  "{section}": {{\n' + ",\n".join(lines) + "\n  }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main(path):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        unpack_tables(folder)
        sections = {"exports": exports(), "flags": flags(), "choices": choices(folder), "json": json_keys(folder)}
        write_record(path, sections | library(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
