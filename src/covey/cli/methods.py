"""`covey methods`."""

from collections.abc import Mapping
from inspect import getdoc, signature
from typing import Annotated, Any

from typer import Argument

from covey.cli import options, terminal


def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Explain this method and its options.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the methods of clustering, classifying and regression."""
    from covey.classify.base import CLASSIFIERS
    from covey.discover.registry import METHODS, method_name
    from covey.estimator.base import Estimator
    from covey.regress.base import MODELS

    commands: dict[str, Mapping[str, type[Estimator]]] = {
        "cluster": METHODS,
        "classify": CLASSIFIERS,
        "regress": MODELS,
    }
    classes = {key: cls for registry in commands.values() for key, cls in registry.items()}
    name = name and method_name(name, classes)
    listed: dict[str, Any] = {
        key: {
            "class": cls.__name__,
            "command": next(command for command, registry in commands.items() if key in registry),
            "takes": cls._takes,
            "summary": (getdoc(cls) or "").partition("\n")[0],
            "options": {option: parameter.default for option, parameter in signature(cls).parameters.items()},
        }
        for key, cls in classes.items()
        if name in (None, key)
    }
    if as_json:
        terminal.print_json(listed)
    elif name:
        terminal.say(*(getdoc(classes[name]) or "").partition("\nAttributes\n")[0].splitlines())
        terminal.say("", "Defaults: " + ", ".join(f"{key}={value}" for key, value in listed[name]["options"].items()))
    else:
        for command, registry in commands.items():
            rows = ([key, listed[key]["takes"], listed[key]["summary"]] for key in registry)
            terminal.print_table((f"covey {command} --method", "takes", "finds"), rows)
            terminal.say("")
        terminal.say("`covey methods NAME` lists the options that --set can change.")
