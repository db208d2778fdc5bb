"""Sources that MNE or EEGLAB made come in as they are."""

import mne
import numpy as np
import pytest

import bayesosc as bo
from tests.heads import BAND, agreement, analytic, forward, head, resonators
from tests.support import recording


@pytest.fixture(scope="module", autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def epochs():
    return head().epochs[:10].set_eeg_reference(projection=True)


@pytest.fixture(scope="module")
def covariance(epochs):
    values = np.hstack(list(epochs.get_data()))
    return mne.Covariance(
        np.cov(values), epochs.ch_names, [], epochs.info["projs"], values.shape[1]
    )


@pytest.fixture(scope="module")
def labels():
    gaps = np.linalg.norm(head().places.values[:, None] - forward()["source_rr"], axis=-1)
    return dict(zip("ABC", (forward()["src"][0]["vertno"][x < 0.015] for x in gaps), strict=True))


def surface_estimates(values):
    vertices = [np.array([3, 5]), np.array([7])]
    return [mne.SourceEstimate(one, vertices, tmin=-1, tstep=1 / 128) for one in values]


@pytest.mark.parametrize("container", [list, iter])
def test_each_vertex_of_source_estimates_is_a_region(container):
    signals = resonators(n_trials=4)
    data = bo.extract_phases(container(surface_estimates(signals.values)), BAND)
    expected = bo.extract_phases(signals.values, BAND, sfreq=128, tmin=-1)
    assert data.regions == ["lh 3", "lh 5", "rh 7"]
    np.testing.assert_allclose(data.phases, expected.phases)
    np.testing.assert_allclose(data.phases.time, expected.phases.time)


def test_a_label_joins_vertices_of_opposite_sign():
    signals = resonators(n_trials=4)[:, :2]
    estimates = surface_estimates(signals.values[:, [0, 0, 1]] * [[1], [-1], [1]])
    labels = [mne.Label([3, 4, 5], hemi="lh", name="V1"), mne.Label([7], hemi="rh", name="M1")]
    data = bo.extract_phases(iter(estimates), BAND, sources=labels)
    assert data.regions == ["V1", "M1"]
    np.testing.assert_allclose(agreement(data, bo.extract_phases(signals, BAND)).diagonal(), 1)
    with pytest.raises(bo.InputError, match="'M1' has no vertex"):
        bo.extract_phases(estimates, BAND, sources=[mne.Label([7], hemi="lh", name="M1")])


def test_magnitudes_and_whole_brains_are_refused_with_advice(epochs, covariance, labels):
    with pytest.raises(bo.InputError, match=r"lost their phase.*pick_ori"):
        bo.extract_phases(surface_estimates(np.abs(resonators(n_trials=2).values)), BAND)
    whole = mne.VolSourceEstimate(np.ones((200, 300)), [np.arange(200)], 0, 0.01)
    with pytest.raises(bo.InputError, match=r"200 vertices.*sources=labels.*extract_label_time"):
        bo.extract_phases([whole], BAND)
    filters = mne.beamformer.make_lcmv(epochs.info, forward(), covariance)
    with pytest.raises(bo.InputError, match="give magnitudes"):
        bo.extract_phases(epochs, BAND, sources=(filters, labels))


@pytest.mark.parametrize("kind", ["inverse", "max-power", "vector"])
def test_an_operator_gives_what_its_own_estimates_give(kind, epochs, covariance, labels):
    if kind == "inverse":
        noise = mne.make_ad_hoc_cov(epochs.info)
        operator = mne.minimum_norm.make_inverse_operator(epochs.info, forward(), noise)
        estimates = mne.minimum_norm.apply_inverse_epochs(
            epochs, operator, 1 / 9, pick_ori="vector", return_generator=True
        )
    else:
        operator = mne.beamformer.make_lcmv(epochs.info, forward(), covariance, pick_ori=kind)
        estimates = mne.beamformer.apply_lcmv_epochs(epochs, operator, return_generator=True)
    data = bo.extract_phases(epochs, BAND, sources=(operator, labels))
    expected = bo.extract_phases(estimates, BAND, sources=labels)
    assert data.regions == list("ABC") and agreement(data, expected).diagonal().min() > 0.9999
    truth = bo.extract_phases(resonators()[:10], BAND)
    assert agreement(data, truth).argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.filterwarnings("ignore:.*(high-pass|converge)")
def test_an_ica_gives_its_components_without_the_excluded(epochs, tmp_path):
    ica = mne.preprocessing.ICA(4, method="infomax", max_iter=5, random_state=0).fit(epochs)
    ica.exclude = [1]
    ica.save(tmp_path / "x-ica.fif")
    expected = bo.extract_phases(ica.get_sources(epochs).get_data()[:, [0, 2, 3]], BAND, sfreq=128)
    for given in (ica, tmp_path / "x-ica.fif"):
        data = bo.extract_phases(epochs, BAND, sources=given)
        assert data.regions == ["ICA000", "ICA002", "ICA003"]
        np.testing.assert_allclose(analytic(data), analytic(expected), atol=1e-5)


def test_eeglabs_components_are_its_weights_times_its_sphere():
    from pymatreader import read_mat

    file = recording("eeg/eeglab_data_epochs_ica.set")
    eeg = read_mat(file)
    eeg = eeg.get("EEG", eeg)
    samples = np.fromfile(file.with_suffix(".fdt"), "<f4").reshape(80, -1, 32).swapaxes(1, 2)
    expected = (eeg["icaweights"] @ eeg["icasphere"])[[3, 5]] @ samples
    data = bo.extract_phases(file, BAND, sources="ica", regions=["ICA003", "ICA005"])
    assert agreement(data, bo.extract_phases(expected, BAND, sfreq=128)).diagonal().min() > 0.9999


def test_a_lead_field_may_be_the_path_of_a_forward_model(epochs, tmp_path):
    mne.write_forward_solution(tmp_path / "x-fwd.fif", forward())
    where = dict(zip("ABC", head().places.values, strict=True))
    read, given = (
        bo.extract_phases(epochs, BAND, lead_field=x, locations=where)
        for x in (tmp_path / "x-fwd.fif", forward())
    )
    assert agreement(read, given).diagonal().min() > 0.9999
