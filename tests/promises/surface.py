"""The public surface, as plain data: names, arguments, members of results, columns and flags.

`python -m tests.promises.surface FILE.json` records it, which is done once for each release.
"""

import argparse
import dataclasses
import inspect
import json
import sys
import tempfile
import typing
import warnings
from pathlib import Path

import pandas as pd

import bayesosc as bo
from bayesosc.cli._parser import build_parser

# Arguments that travel in **options, so that no signature shows them.
_SAMPLING = {"chains": 1, "draws": 8, "step": 0.01, "integrator": "compiled"}
FIT_OPTIONS = {
    "laplace": _SAMPLING,
    "advi": _SAMPLING | {"iterations": 8, "progressbar": False},
    "nuts": _SAMPLING
    | {"tune": 1, "cores": 1, "target_accept": 0.9, "max_treedepth": 1, "progressbar": False}
    | {"sampler": "pymc", "nuts_sampler": "pymc", "mp_ctx": "spawn"},
}


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: {
            "kind": p.kind.name,
            "position": at if p.kind <= p.POSITIONAL_OR_KEYWORD else None,
            "default": None if p.default is p.empty else repr(p.default),
        }
        for at, p in enumerate(p for p in parameters if p.name not in ("self", "cls"))
    }


def members(thing):
    """Of a class or an instance: each method's arguments, and None for any other member."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = set(dir(thing))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    public = {
        name: getattr(kind, name, None)
        for name in sorted(names)
        if not name.startswith("_") and not hasattr(BaseException, name)
    }
    return {name: arguments(x) if callable(x) else None for name, x in public.items()}


def _package_classes(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("bayesosc"):
        return [hint]
    return [kind for part in typing.get_args(hint) for kind in _package_classes(part)]


def _exports():
    signatures, classes = {}, {}
    for module in (bo, bo.measures, bo.plot, bo.simulate):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            signatures[path] = arguments(thing) if callable(thing) and not is_error else None
            if inspect.isclass(thing):
                classes[path] = members(thing)
            elif callable(thing):
                for kind in _package_classes(inspect.signature(thing).return_annotation):
                    classes[f"{path}()"] = members(kind)
    # Only the package can make these, from arguments that are private.
    for path in ("bayesosc.Fit", "bayesosc.simulate.PingRun"):
        signatures[path] = None
    return signatures, classes


def _results():
    """One of everything that an analysis hands to its user."""
    systems = {
        name: bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": strength})
        for name, strength in (("rest", 0.5), ("task", 0.9))
    }
    subjects = {f"s{k}": bo.simulate.phases(systems, 4, 1, 20, seed=k) for k in range(2)}
    data, networks = subjects["s0"], bo.motifs(["A", "B"], modulated_by="task")
    comparison = bo.compare(networks, data, loo=True, draws=50)
    fit, search = comparison.fits["A->B"], bo.search(data, "task")
    group, ema = bo.compare_group(networks, subjects), bo.ema(data)
    objects = {
        "data": data,
        "network": fit.network,
        "priors": fit.network.priors,
        "system": fit.system(),
        "fit": fit,
        "comparison": comparison,
        "search": search,
        "group": group,
        "ema": ema,
        "contrast": fit.contrast({"a[A->B sin1]": 1}),
        "null test": fit.null_test(1),
    }
    tables = {
        "fit.summary": fit.summary(),
        "fit.summary rows": fit.summary().T,
        "fit.edges": fit.edges(),
        "fit.changes": fit.changes(),
        "fit.fixed_points": fit.fixed_points(),
        "system.fixed_points": fit.system().fixed_points(),
        "comparison.table": comparison.table,
        "comparison.average": comparison.average(),
        "comparison.families": comparison.families({"one": ["A->B"], "two": ["mutual"]}),
        "search.table": search.table,
        "search.edges": search.edges,
        "group.table": group.table,
        "group.coupling": group.coupling(),
        "ema.edges": ema.edges,
    }
    idata = fit.sample_predictive(2)
    for name in ("posterior", "log_likelihood", "observed_data", "posterior_predictive", "prior"):
        variables = [f"{key}{x.dims}" for key, x in idata[name].data_vars.items()]
        tables[f"fit.idata.{name}"] = pd.DataFrame(columns=variables)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("fit", "comparison", "search", "group"):
            objects[name].save(Path(folder) / "x.nc")
            objects[f"loaded {name}"] = bo.load(Path(folder) / "x.nc")
    return objects, tables


def _flags():
    parser = build_parser()
    (commands,) = (x for x in parser._actions if isinstance(x, argparse._SubParsersAction))
    found = {}
    for command, subparser in {"": parser, **commands.choices}.items():
        positions = [action for action in subparser._actions if not action.option_strings]
        found[f"bayesosc {command}".strip()] = {
            flag: {
                "required": action.required,
                "takes": repr(action.nargs),
                "default": repr(action.default),
                "choices": list(action.choices or ()),
            }
            for action in subparser._actions
            for flag in action.option_strings or [f"argument {positions.index(action) + 1}"]
        }
    return found


def describe():
    signatures, classes = _exports()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        objects, tables = _results()
    return {
        "names": signatures,
        "members": classes | {name: members(thing) for name, thing in objects.items()},
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "flags": _flags(),
    }


def _broken_argument(path, name, was, new):
    if was["kind"].startswith("VAR_"):
        if was["kind"] not in (now["kind"] for now in new.values()):
            yield f"{path} no longer takes *{name}"
    elif name not in new:
        yield f"{path} lost the argument {name}"
    elif was["position"] is not None and new[name]["position"] != was["position"]:
        yield f"{path} moved the argument {name}"
    elif new[name]["kind"] == "POSITIONAL_ONLY" != was["kind"]:
        yield f"{path} no longer takes {name} by name"
    elif was["default"] is not None and new[name]["default"] != was["default"]:
        yield f"{path} changed or dropped the default of {name}"


def _broken_arguments(path, old, new):
    if old is None:
        return
    if new is None:
        yield f"{path} can no longer be called"
        return
    for name, was in old.items():
        yield from _broken_argument(path, name, was, new)
    for name, now in new.items():
        if name not in old and now["default"] is None and not now["kind"].startswith("VAR_"):
            yield f"{path} requires the new argument {name}"


def _broken_callables(prefix, old, new):
    for name, was in old.items():
        if name not in new:
            yield f"{prefix}{name} is gone"
        elif was is None and new[name] is not None and prefix:
            yield f"{prefix}{name} has become a method"
        else:
            yield from _broken_arguments(prefix + name, was, new[name])


def _broken_flags(command, old, new):
    for flag, was in old.items():
        now = new.get(flag)
        if now is None:
            yield f"{command} lost {flag}"
        elif (now["takes"], now["default"]) != (was["takes"], was["default"]):
            yield f"{command} changed what {flag} takes"
        elif now["choices"] and not (was["choices"] and {*was["choices"]} <= {*now["choices"]}):
            yield f"{command} narrowed the choices of {flag}"
    for flag, now in new.items():
        if now["required"] and not old.get(flag, {}).get("required"):
            yield f"{command} now requires {flag}"


def breaks(old, new):
    """What a program written against `old` would trip over in `new`."""
    found = list(_broken_callables("", old["names"], new["names"]))
    for path, was in old["members"].items():
        found += _broken_callables(f"{path}.", was, new["members"].get(path, {}))
    for path, was in old["columns"].items():
        if [name for name in new["columns"].get(path, ()) if name in was] != was:
            found.append(f"{path} lost or reordered columns")
    for command, was in old["flags"].items():
        found += _broken_flags(command, was, new["flags"].get(command, {}))
    return found


if __name__ == "__main__":
    sections = (
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in describe().items()
    )
    Path(sys.argv[1]).write_text("{" + ",\n".join(sections) + "}\n")
