"""Lists the public API. After a release, `python tests/surface.py` prints released-api.json."""

import inspect
import json
import typing

import popdyn


def parameters(function):
    """Each parameter's name, after * if it cannot be given by position, before = if optional."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def surface():
    """The parameters of each function and method, and None for each attribute of a result."""
    found, seen = {}, set()

    def add_function(name, function):
        found[name] = " ".join(parameters(function))
        add_classes(function.__annotations__.get("return"))

    def add_classes(hint):
        for part in typing.get_args(hint):
            add_classes(part)
        if not inspect.isclass(hint) or not hint.__module__.startswith("popdyn.") or hint in seen:
            return
        seen.add(hint)
        members = {name: inspect.getattr_static(hint, name) for name in dir(hint)}
        for name, member in (members | typing.get_type_hints(hint)).items():
            getter = getattr(member, "fget", None) or getattr(member, "func", None)
            if name.startswith("_"):
                continue
            if inspect.isfunction(member):
                add_function(f"{hint.__name__}.{name}", member)
            elif getter or name in typing.get_type_hints(hint):
                found[f"{hint.__name__}.{name}"] = None
                add_classes(getter.__annotations__.get("return") if getter else member)

    for name in popdyn.__all__:
        add_classes(thing := getattr(popdyn, name))
        if inspect.isfunction(thing):
            add_function(name, thing)
        else:
            found[name] = " ".join(parameters(thing)) if thing is popdyn.Model else None
    return dict(sorted(found.items()))


if __name__ == "__main__":
    print(json.dumps(surface(), indent=2))
