import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesosc as bo
from bayesosc.models._families import FAMILIES
from bayesosc.results._fit import estimate_of
from tests.models.toy_family import STEP_SD
from tests.support import FORWARD, ROOT


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setitem(FAMILIES, "steps", "tests.models.toy_family:STEPS")
    return bo.simulate.phases(FORWARD, 10, 1, 20, diffusion=0.45, observation_sd=0, seed=1)


def test_a_new_family_is_one_file_and_one_row(data, tmp_path):
    result = bo.compare(bo.motifs(data.regions, dynamics="steps"), data, loo=True)
    assert result.best == "A->B"
    fit = result.fits["A->B"]
    model = estimate_of(fit).model
    design = model.design.reshape(-1, model.layout.size)
    covariance = design @ design.T + STEP_SD**2 * np.eye(len(design))
    exact = stats.multivariate_normal(design @ model.layout.mean, covariance)
    assert fit.free_energy == pytest.approx(exact.logpdf(model.observed.ravel()), abs=1e-4)

    result.save(tmp_path / "x.nc")
    loaded = bo.load(tmp_path / "x.nc")
    pd.testing.assert_frame_equal(loaded.table, result.table)
    pd.testing.assert_frame_equal(loaded.fits["A->B"].edges(), fit.edges())
    loaded.report(tmp_path / "x.html")
    assert "Phase steps were regressed" in (tmp_path / "x.html").read_text()


def test_a_family_refuses_what_it_lacks(data):
    with pytest.raises(bo.InputError, match="The step model has no offsets"):
        bo.Network("A -> B", dynamics="steps", offsets=True)
    with pytest.raises(bo.InputError, match="The step model has no prior diffusion"):
        bo.Network("A -> B", dynamics="steps", priors=bo.Priors(diffusion=1))
    with pytest.raises(bo.InputError, match="cannot be compared"):
        bo.compare({"toy": bo.Network(dynamics="steps"), "phase": bo.Network()}, data)
    with pytest.raises(bo.InputError, match="in the step model, phases have no dynamics"):
        bo.fit(bo.Network(dynamics="steps"), data).system()


def test_no_code_asks_for_a_family_by_its_name_or_its_class():
    asking = re.compile(r"""[=!]= ["']amplitude["']|isinstance\(\w+, (Phase|Amplitude)Model""")
    files = (ROOT / "bayesosc").rglob("*.py")
    assert [file.name for file in files if asking.search(file.read_text(encoding="utf-8"))] == []
