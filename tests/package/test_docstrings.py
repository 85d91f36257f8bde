"""Every public function and class documents its arguments and its result, and its examples run."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import re

import numpy as np
import pytest

import emulant
from emulant import registry
from emulant.data.inputs import Input
from emulant.interfaces import Part

MODULES = ["", ".analysis", ".criteria", ".data.tables", ".design", ".interfaces", ".kernels"]
MODULES += [".noise", ".optimizers", ".plot", ".priors", ".report", ".simulators", ".sklearn"]
MODULES += [".study", ".testing", ".transforms"]
# The rest of what emulant.model and emulant.cli export is for the other layers.
RESULTS = ["Gradient", "LeaveOneOut", "LevelCorrelation", "Optimum", "Relevance", "Terms"]
# Only emulant makes these, so their constructors are no part of the interface.
MADE_FOR_THE_USER = {"Match", "Model", "Posterior", "Propagation", "Table"}
DECORATED = (classmethod, staticmethod, property, functools.cached_property)
# The other methods of these are for emulant's own use.
FOR_USERS = {Input: (), emulant.Command: (), emulant.Space: ("to_unit", "from_unit", "row")}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("emulant.")


def public():
    """The functions and classes, by their full names. An exception needs no more than its line."""
    modules = [importlib.import_module(f"emulant{name}") for name in MODULES]
    found = [getattr(module, name) for module in modules for name in module.__all__]
    found += [getattr(emulant.model, name) for name in RESULTS]
    found.append(importlib.import_module("emulant.cli").run)
    return {
        f"{each.__module__}.{each.__name__}": each
        for each in found
        if is_ours(each)
        and (inspect.isfunction(each) or (inspect.isclass(each) and Exception not in each.__mro__))
    }


PUBLIC = public()


def members_of(thing):
    """The methods and properties of a class, each where it is first declared."""
    if not inspect.isclass(thing):
        return {}
    for base, names in FOR_USERS.items():
        if issubclass(thing, base):
            return {name: getattr(thing, name) for name in names}
    declared = {}
    for base in reversed(thing.__mro__):
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(member, DECORATED)
            if is_method and name[0] != "_" and base.__module__.startswith("emulant."):
                declared.setdefault(name, base)
    return {
        name: getattr(base, name)
        for name, base in declared.items()
        if is_ours(base) and (base is thing or base not in PUBLIC.values())
    }


def section(text, *titles):
    bodies = (re.search(rf"^{title}:\n((?:(?: .*)?\n)+)", text + "\n", re.M) for title in titles)
    return "".join(body[1] for body in bodies if body)


def faults_of(thing, needs_example=True):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["no docstring"]
    if not callable(thing):
        return []
    signature, is_class = inspect.signature(thing), inspect.isclass(thing)
    names = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    if is_class:
        owners = [x for x in thing.__mro__ if x is thing or x.__name__.startswith("_")]
        has_own = is_ours(thing.__init__) and any("__init__" in vars(each) for each in owners)
        has_own |= dataclasses.is_dataclass(thing)
        signature = inspect.signature(thing.__init__)
        names = [name for name in list(signature.parameters)[1:] if name[0] != "_"]
        names = names if has_own and thing.__name__ not in MADE_FOR_THE_USER else []
    entries = re.findall(r"^    \**(\w+): \S", section(text, "Args", "Attributes"), re.M)
    faults = [f"{name} is not documented" for name in names if name not in entries]
    faults += [f"{name} is no argument" for name in entries if name not in names]
    gives_result = not is_class and signature.return_annotation not in (None, "None")
    faults += ["no Returns"] * (gives_result and not section(text, "Returns"))
    return faults + ["no Examples"] * (needs_example and ">>>" not in section(text, "Examples"))


def test_the_check_finds_what_a_docstring_lacks():
    def area(width, height) -> float:
        """Multiply.

        Args:
            width: One side.
            depth: The other.
        """

    expected = ["height is not documented", "depth is no argument", "no Returns", "no Examples"]
    assert faults_of(area) == expected
    assert "predict" in members_of(emulant.Model) and "n_runs" in members_of(emulant.Model)


def test_every_public_callable_documents_its_arguments_and_its_result_with_an_example():
    faults = {name: faults_of(thing) for name, thing in PUBLIC.items()}
    for name, thing in PUBLIC.items():
        # A plugin overrides the methods of a part, and the class's own example shows how.
        is_interface = inspect.isclass(thing) and issubclass(thing, Part) and thing is not Part
        for member, each in members_of(thing).items():
            faults[f"{name}.{member}"] = faults_of(each, needs_example=not is_interface)
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize("kind", ["kernel", "noise", "prior", "optimizer", "transform"])
def test_the_help_of_fit_names_every_built_in_choice(kind):
    entry = re.search(rf"^    {kind}: .*\n(?:     .*\n)*", inspect.getdoc(emulant.fit), re.M)[0]
    names = [x.name for x in registry.entries() if (x.kind, x.package) == (kind, "emulant")]
    assert len(names) > 2 and [name for name in names if f'"{name}"' not in entry] == []


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """They take numpy and emulant as imported, and a method's continues from its class's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry._REGISTRY, "entries", registry.entries())
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []

    def run(thing, names):
        text = inspect.cleandoc(thing.__doc__ or "")
        examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
        runner.run(examples, out=report.append, clear_globs=False)
        return examples.globs

    names = run(PUBLIC[name], {"np": np, "emulant": emulant, "__name__": "example"})
    for member in members_of(PUBLIC[name]).values():
        run(member, names)
    assert runner.tries and not runner.failures, "".join(report)
