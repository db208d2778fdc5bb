"""Nothing that a release made public goes, moves or becomes required."""

import copy
import json
from pathlib import Path

import pytest

import bayesosc as bo
from tests.promises.surface import FIT_OPTIONS, breaks, describe

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(scope="module")
def surface():
    return json.loads(json.dumps(describe()))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_surface_is_whole(release, surface):
    assert breaks(json.loads(release.read_text()), surface) == []


@pytest.mark.parametrize("method", FIT_OPTIONS)
def test_released_options_are_still_taken(method):
    # Options are checked before the network is, so this error means that all of them passed.
    with pytest.raises(bo.InputError, match="Expected a Network"):
        bo.fit(None, None, method, **FIT_OPTIONS[method])
    with pytest.raises(bo.InputError, match="Option 'other'"):
        bo.fit(None, None, method, other=1)


REQUIRED = {"kind": "KEYWORD_ONLY", "position": None, "default": None}
DAMAGE = {
    "bayesosc.ema is gone": lambda s: s["names"].pop("bayesosc.ema"),
    "lost the argument seed": lambda s: s["names"]["bayesosc.fit"].pop("seed"),
    "moved the argument data": lambda s: s["names"]["bayesosc.fit"]["data"].update(position=0),
    "the default of seed": lambda s: s["names"]["bayesosc.fit"]["seed"].update(default=None),
    "requires the new argument": lambda s: s["names"]["bayesosc.fit"].update(new=REQUIRED),
    "search.exhaustive is gone": lambda s: s["members"]["search"].pop("exhaustive"),
    "has become a method": lambda s: s["members"]["comparison"].update(table={}),
    "reordered columns": lambda s: s["columns"]["fit.summary"].reverse(),
    "lost --loo": lambda s: s["flags"]["bayesosc compare"].pop("--loo"),
    "now requires --band": lambda s: s["flags"]["bayesosc compare"]["--band"].update(required=True),
    "narrowed": lambda s: s["flags"]["bayesosc compare"]["--method"]["choices"].pop(),
}


@pytest.mark.parametrize("complaint", DAMAGE)
def test_each_kind_of_break_is_noticed(complaint, surface):
    damaged = copy.deepcopy(surface)
    DAMAGE[complaint](damaged)
    (found,) = breaks(surface, damaged)
    assert complaint in found
