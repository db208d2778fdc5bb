"""Each public function says what it takes, what it returns and whose method it is."""

import inspect
import re
import typing

import pytest

import bayesosc as bo

MODULES = (bo, bo.measures, bo.plot, bo.simulate)
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]


def sections(thing):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_and_result_and_cites_its_method(name):
    found = sections(PUBLIC[name])
    entries = re.findall(r"^\S[^:\n]*", found.get("Parameters", ""), flags=re.M)
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= described
    assert found["Returns"].strip()
    if not name.startswith(("bayesosc.plot.", "bayesosc.load")):
        assert re.search(r"\b(18|19|20)\d\d\b", found["References"])


def our_classes(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("bayesosc"):
        return {hint}
    return {kind for part in typing.get_args(hint) for kind in our_classes(part)}


def test_every_type_that_is_returned_can_be_imported():
    classes = [thing for thing in PUBLIC.values() if inspect.isclass(thing)]
    members = [x for kind in classes for key, x in inspect.getmembers(kind) if key[0] != "_"]
    functions = [getattr(x, "fget", x) for x in (*PUBLIC.values(), *members)]
    hints = [inspect.signature(x).return_annotation for x in functions if inspect.isfunction(x)]
    returned = {kind for hint in hints for kind in our_classes(hint)}
    assert {bo.Inspection, bo.NullTest, bo.GroupComparison} <= returned <= set(classes)
