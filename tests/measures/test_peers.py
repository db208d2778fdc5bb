"""Agreement with other packages on real recordings, to the tolerances in measurements.md."""

import infomeasure
import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs
from numpy.testing import assert_allclose
from tensorpac import EventRelatedPac, Pac
from tensorpac.methods import mean_vector_length, modulation_index, phase_locking_value

from bayesosc import measures as m

FREQUENCIES = np.array([6.0, 10.0, 20.0])
SLOW, FAST = (4, 8), (25, 50)
BANDS = {"sfreq": 128, "phase_band": SLOW, "amplitude_band": FAST}


@pytest.fixture(scope="module")
def pair(epochs):
    return epochs.get_data(["Fz", "Oz"])


def wavelets(pair, output):
    return tfr_array_morlet(pair, 128, FREQUENCIES, 4, zero_mean=True, output=output)


def connectivity(pair, method, **options):
    return spectral_connectivity_epochs(
        pair, method=method, indices=([0], [1]), sfreq=128, verbose="error", **options
    )


@pytest.mark.parametrize("output", ["phase", "complex"])
def test_itpc_equals_mne(pair, output):
    assert_allclose(m.itpc(wavelets(pair, output)), wavelets(pair, "itc"), atol=1e-10, rtol=0)


def test_plv_and_ppc_equal_mne_connectivity(pair):
    options = {"mode": "cwt_morlet", "cwt_freqs": FREQUENCIES, "cwt_n_cycles": 4}
    plv, ppc = (each.get_data()[0] for each in connectivity(pair, ["plv", "ppc"], **options))
    x, y = wavelets(pair, "phase").swapaxes(0, 1)
    assert_allclose(m.plv(x, y), plv, atol=1e-10, rtol=0)
    assert_allclose(m.ppc(x - y), ppc, atol=1e-10, rtol=0)


def test_coherence_and_its_phase_equal_mne_connectivity(pair):
    peer = connectivity(pair, "cohy", mode="multitaper", fmin=2)
    ours = m.coherence(pair[:, 0], pair[:, 1], 128, min_coherence=0)
    ours = ours.sel(frequency=peer.freqs, method="nearest", tolerance=1e-9)
    coherency = ours.coherence * np.exp(1j * ours.phase)
    assert_allclose(coherency, peer.get_data()[0], atol=1e-10, rtol=0)


@pytest.fixture(params=["simulated", "eeg"])
def linked(request, smooth):
    if request.param == "eeg":
        return request.getfixturevalue("pair")
    x, noise = smooth(2, 12, 256)
    return np.stack([x, np.roll(x, 3, axis=1) + noise], axis=1)


@pytest.mark.filterwarnings("ignore:fmin=0", "ignore:divide by zero", "ignore:.*mains hum")
@pytest.mark.parametrize(("max_lag", "lags"), [(None, 40), (5 / 128, 5)])
def test_granger_equals_mne_connectivity(linked, max_lag, lags):
    # From 0 Hz: the peer fits its model to the frequencies that it is asked for, and no others.
    options = {"sfreq": 128, "fmin": 0, "gc_n_lags": lags, "verbose": "error"}
    both_ways = ([[0], [1]], [[1], [0]])
    plain, turned = (
        each.get_data()
        for each in spectral_connectivity_epochs(
            linked, method=["gc", "gc_tr"], indices=both_ways, **options
        )
    )
    ours = m.granger(linked[:, 0], linked[:, 1], 128, max_lag=max_lag)
    assert_allclose([ours.x_to_y, ours.y_to_x], plain, atol=1e-9, rtol=0)
    assert_allclose([ours.x_to_y_reversed, ours.y_to_x_reversed], turned, atol=1e-9, rtol=0)
    expected = plain[0] - plain[1] - turned[0] + turned[1]
    assert_allclose(ours.net_time_reversed, expected, atol=1e-9, rtol=0)

    # The EEG has hum, which a band leaves out. Other bins of the spectrum can take its place.
    spectra = np.fft.rfft(linked)
    near = np.flatnonzero(np.abs(np.fft.rfftfreq(linked.shape[-1], 1 / 128) - 60) < 2)
    spectra[..., near] = spectra[..., near - len(near) - 3]
    x, y = np.fft.irfft(spectra).swapaxes(0, 1)
    clean = m.granger(x, y, 128, max_lag=max_lag).net.sel(frequency=slice(7, 13))
    assert_allclose(m.granger(x, y, 128, (7, 13), max_lag=max_lag).net, clean, atol=1e-12)
    in_band = m.granger(linked[:, 0], linked[:, 1], 128, (7, 13), max_lag=max_lag).net
    assert in_band.mean() == pytest.approx(float(clean.mean()), rel=0.1)


@pytest.mark.parametrize("band", [(7, 13), (4.2, 30.1)])
def test_phase_slope_index_equals_mne_connectivity(linked, band):
    peer = phase_slope_index(
        linked, indices=([0], [1]), sfreq=128, fmin=band[0], fmax=band[1], verbose="error"
    )
    ours = m.phase_slope_index(linked[:, 0], linked[:, 1], 128, band)
    assert ours == pytest.approx(peer.get_data().item(), abs=1e-10)


@pytest.mark.parametrize(
    ("method", "formula"),
    [("mvl", mean_vector_length), ("mi", modulation_index), ("plv", phase_locking_value)],
)
def test_pac_equals_tensorpac_on_the_same_filtered_signals(pair, method, formula):
    x = pair[:, 1]
    phase, fast = np.angle(m.analytic_signal(x, 128, SLOW)), abs(m.analytic_signal(x, 128, FAST))
    if method == "plv":
        fast = np.angle(m.analytic_signal(fast, 128, SLOW))
    pooled = (each[:, 32:-32].reshape(1, 1, -1) for each in (phase, fast))
    peer = formula(*pooled)
    assert m.pac(x, method=method, **BANDS) == pytest.approx(peer.item(), rel=1e-8, abs=0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pac_differs_from_tensorpac_end_to_end_mainly_by_the_fast_filter(ecg):
    # A heartbeat is a sharp wave, so its harmonics are strongly tied to its fundamental.
    x, fasts = ecg["ECG"][None], [(8, 16), (16, 28), (28, 44)]
    ours = m.comodulogram(x, sfreq=100, phase_bands=[(1, 2)], amplitude_bands=fasts).values.ravel()
    peer = Pac((2, 0, 0), [1, 2], fasts, verbose="error")
    phase, own = (peer.filter(100, x, kind, n_jobs=1) for kind in ("phase", "amplitude"))
    assert ours.argsort().tolist() == modulation_index(phase, own).ravel().argsort().tolist()
    envelopes = np.array([abs(m.analytic_signal(x, 100, band)) for band in fasts])
    assert_allclose(ours, modulation_index(phase, envelopes).ravel(), rtol=0.1)


def test_erpac_equals_tensorpac(pair):
    slow, fast = (m.analytic_signal(1e6 * pair[:, 1], 128, band) for band in (SLOW, FAST))
    peer = EventRelatedPac(verbose="error").fit(
        np.angle(slow)[None], abs(fast)[None], method="circular", verbose="error"
    )
    assert_allclose(m.erpac(slow, fast), peer[0, 0], atol=1e-10, rtol=0)


def standard(x):
    return (x - x.mean()) / x.std()


@pytest.mark.parametrize("lag", [1, 3])
def test_transfer_entropy_equals_infomeasure_without_ties(santa_fe, rng, lag):
    heart, breath = (standard(x + 1e-3 * x.std() * rng.normal(size=len(x))) for x in santa_fe)
    # The peer's propagation time counts from one sample back.
    peer = infomeasure.transfer_entropy(
        breath, heart, approach="ksg", k=4, noise_level=0, prop_time=lag - 1, base="e"
    )
    assert m.transfer_entropy(breath, heart, lag=lag) == pytest.approx(peer, abs=1e-6)


def test_transfer_entropy_copes_with_the_ties_of_santa_fe(santa_fe):
    heart, breath = santa_fe
    assert len(np.unique(heart)) < 0.9 * len(heart)
    found = []
    for x, y in ((breath, heart), (heart, breath)):
        ours = [m.transfer_entropy(x, y, seed=seed) for seed in range(10)]
        peer = infomeasure.transfer_entropy(standard(x), standard(y), approach="ksg", k=4, base="e")
        assert np.mean(ours) == pytest.approx(peer, abs=0.005)
        assert np.ptp(ours) < 0.005
        found.append(np.mean(ours))
    assert min(found) > 0
    assert m.transfer_entropy_test(breath, heart, n_permutations=99, seed=0).p <= 0.05


def test_mutual_information_equals_infomeasure(santa_fe, rng):
    heart, breath = santa_fe[:, :1200] + 1e-6 * rng.normal(size=(2, 1200))
    sixths = (x.argsort().argsort() // 200 for x in (heart, breath))
    peer = infomeasure.mutual_information(*sixths, approach="miller_madow", base="e")
    assert m.information_transfer(heart, breath, method="mi") == pytest.approx(peer, abs=1e-10)
