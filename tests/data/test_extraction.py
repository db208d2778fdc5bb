import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import bayesosc as bo
from bayesosc._arrays import wrap
from bayesosc.data._filtering import analytic_signal
from bayesosc.data._leakage import LEAKAGE, advising_mixing
from bayesosc.data._phase_data import trials_of

SFREQ, BAND = 128, (4, 8)
TIMES = np.arange(4 * SFREQ) / SFREQ


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def extract(signals, **options):
    return bo.extract_phases(signals, **{"band": BAND, "sfreq": SFREQ} | options)


def test_a_known_phase_is_recovered_despite_offset_drift_and_other_rhythms():
    truth = 2 * np.pi * 6.3 * TIMES + 0.5 * np.sin(2 * np.pi * 0.4 * TIMES)
    signals = np.cos(truth) + 1e4 + 2 * TIMES + 2 * np.cos(2 * np.pi * 11 * TIMES)
    phases = extract(signals[None], window=(1, 3)).phases
    np.testing.assert_allclose(phases.time, TIMES[128:385])
    assert np.abs(wrap(phases.values[0, 0] - truth[128:385])).max() < 0.02
    assert (np.diff(phases) > 0).all()


def test_the_result_is_scipys_hilbert_transform_of_the_filtered_signal():
    analytic = analytic_signal(noise(1, 60 * SFREQ), BAND, SFREQ)[0]
    middle = slice(10 * SFREQ, 50 * SFREQ)
    np.testing.assert_allclose(signal.hilbert(analytic.real)[middle], analytic[middle], atol=3e-3)


def test_filtered_noise_is_uncorrelated_at_the_thinned_spacing():
    thinned = analytic_signal(noise(1, 5000 * SFREQ), BAND, SFREQ)[0, ::32]
    assert abs(np.vdot(thinned[1:], thinned[:-1]) / np.vdot(thinned, thinned)) < 0.025


def test_without_a_window_the_spoiled_edges_go_and_the_methods_say_so():
    data = extract(noise(2, 2, 512))
    assert (data.phases.time[0], data.phases.shape[-1]) == (0.25, 512 - 64)
    assert "0.25 s at each end" in trials_of(data).origin.steps[0]


def test_every_kind_of_input_gives_the_same_phases():
    values, names, labels = noise(4, 2, 512), ["Fz", "Oz"], ["go", "stop", "go", "stop"]
    expected = extract(values, regions=names, conditions=labels)
    coords = {"trial": range(4), "region": names, "time": TIMES}
    array = xr.DataArray(values, coords).assign_coords(condition=("trial", labels))
    frame = array.to_dataset("region").to_dataframe().reset_index()
    events = np.column_stack([np.arange(4) * 1000, np.zeros(4, int), [1, 2, 1, 2]])
    epochs = mne.EpochsArray(
        values, mne.create_info(names, SFREQ, "eeg"), events, event_id={"go": 1, "stop": 2}
    )
    for signals in (
        array.transpose("time", "trial", "region"),
        frame,
        frame.set_index(["trial", "time"]),
        epochs,
    ):
        data = bo.extract_phases(signals, BAND, regions=names[::-1])
        xr.testing.assert_allclose(data.phases.sel(region=names), expected.phases)
        assert list(data.conditions) == labels
    epochs.metadata = pd.DataFrame({"rt": [0.3, 0.4, 0.5, 0.6], "hand": list("llrr")})
    assert list(bo.extract_phases(epochs, BAND).conditions) == ["rt", "hand", "condition"]
    assert list(bo.extract_phases(epochs, BAND, conditions="hand").conditions["condition"]) == list(
        "llrr"
    )


def raw_with_events():
    raw = mne.io.RawArray(
        noise(3, 30 * SFREQ), mne.create_info(list("ABC"), SFREQ, "eeg"), first_samp=77
    )
    return raw.set_annotations(
        mne.Annotations([5, 10, 15, 20, 29.8], 0, ["go", "stop", "go", "stop", "go"])
    )


def test_a_continuous_recording_is_filtered_whole_and_then_cut():
    whole = extract(raw_with_events()).phases
    data = extract(raw_with_events(), trials_at=["go"], window=(-0.5, 1))
    assert list(data.conditions) == ["go"] * 3
    np.testing.assert_allclose(
        wrap(data.phases[1].values - whole[0].sel(time=slice(14.5, 16)).values), 0, atol=1e-9
    )
    assert np.isnan(data.phases[2].sel(time=slice(0, 1))).all()
    assert "left out" in data.warnings[0]


def test_bad_segments_and_channels_are_never_filtered_through():
    results = []
    for artefact in (0, 1e6):
        raw = raw_with_events()
        raw._data[:, 12 * SFREQ : 13 * SFREQ] += artefact
        raw.annotations.append(12 + raw.first_time, 1, "BAD_blink")
        raw.info["bads"] = ["C"]
        results.append(extract(raw))
    xr.testing.assert_equal(results[0].phases, results[1].phases)
    assert results[0].regions == ["A", "B"]
    assert np.isnan(results[0].phases.sel(time=slice(11.76, 13.24))).all()
    assert "C" in results[0].warnings[0] and "5.1% of the samples" in results[0].warnings[1]
    with pytest.raises(bo.InputError, match="'C' is marked bad"):
        extract(raw, regions=["A", "C"])


def test_unequal_and_ruined_trials_are_fitted_around():
    trials = [noise(2, length, seed=length) for length in (512, 300, 400, 20)]
    trials[2][1] = 0
    data = extract(trials, conditions=list("abcd"))
    assert list(data.conditions) == ["a", "b"]
    assert "flat in 1 place" in data.warnings[0] and "counting from 0: 2, 3" in data.warnings[1]
    assert bo.fit(bo.Network("R1 -> R2"), data).converged


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * 1e-15,
        lambda x: x.astype("f4"),
        lambda x: x.astype("i2"),
    ],
)
def test_units_and_number_types_change_nothing(change):
    values = np.rint(3000 * noise(5, 2, 512))
    expected, actual = (extract(x, orthogonalize=True).phases for x in (values, change(values)))
    xr.testing.assert_allclose(actual, expected, atol=1e-7)


def test_channels_in_different_units_are_orthogonalised_alike():
    values = np.array([[1, 0.5], [0.5, 1]]) @ noise(5, 2, 512)
    first, second = (
        extract(values * x, orthogonalize=True) for x in ([[1e-13], [1]], [[1], [1e-6]])
    )
    xr.testing.assert_allclose(first.phases, second.phases, atol=1e-7)
    xr.testing.assert_allclose(
        extract(values * [[1e-13], [1]]).phases, extract(values).phases, atol=1e-7
    )


def test_a_stepped_signal_is_kept_with_a_warning():
    data = extract(np.repeat(noise(1, 30), SFREQ, axis=1))
    assert np.isfinite(data.phases).all() and "only in rare steps" in data.warnings[0]


def test_orthogonalisation_is_symmetric_and_removes_zero_lag_correlation():
    sources = noise(20, 3, 512)
    mixed = np.array([[1, 0.5, 0.2], [0.4, 1, 0.1], [0.3, 0.3, 1]]) @ sources
    data, reverse = extract(mixed, orthogonalize=True), extract(mixed[:, ::-1], orthogonalize=True)
    real = (data.amplitudes * np.cos(data.phases)).values.swapaxes(0, 1).reshape(3, -1)
    np.testing.assert_allclose(np.corrcoef(real), np.eye(3), atol=2e-3)
    np.testing.assert_allclose(data.phases, reverse.phases[:, ::-1], atol=1e-6)
    assert "orthogonalize=True" in extract(mixed).warnings[0]
    for chosen in (data, extract(mixed, orthogonalize=False)):
        assert not any("zero lag" in text for text in chosen.warnings)
    with pytest.raises(bo.InputError, match="linear combinations"):
        extract(mixed - mixed.mean(axis=1, keepdims=True), orthogonalize=True)


@pytest.mark.parametrize("shape", [(10, 3, 256), (1, 2, 4000)])
def test_independent_signals_rarely_bring_the_leakage_warning(shape):
    found = (extract(noise(*shape, seed=seed)).warnings for seed in range(100))
    assert sum(any("zero lag" in text for text in own) for own in found) <= 4


def test_subtracting_the_evoked_response_removes_it_by_condition():
    background, labels = noise(10, 2, 512), list("ab" * 5)
    evoked = 5 * np.cos(2 * np.pi * 6 * TIMES) * np.tile([1, -1], 5)[:, None, None]
    plain, cleaned = (
        extract(x, conditions=labels, subtract_evoked=True).phases
        for x in (background, background + evoked)
    )
    xr.testing.assert_allclose(plain, cleaned, atol=1e-6)


def with_channel(value):
    values = noise(3, 2, 512)
    values[:, 1] = value
    return values


@pytest.mark.parametrize(
    ("signals", "options", "message"),
    [
        (
            raw_with_events(),
            {"regions": ["A", "b1"]},
            "Region 'b1' is not in the recording.*It has: A, B, C",
        ),
        (noise(2, 512), {"band": (50, 70)}, "Nyquist frequency, 64 Hz. Lower the band"),
        (noise(2, 512), {"band": (8, 4)}, "lower end first"),
        (with_channel(3.0), {}, "'R2' is flat.*Leave it out"),
        (with_channel(np.nan), {}, "'R2' is NaN.*Leave it out"),
        (noise(9, 2, 60), {}, "too short for the band 4-8 Hz.*0.758 s"),
        (noise(9, 2, 512), {"window": (1, 1.1)}, "too short"),
        (noise(9, 2, 512), {"window": (-1, 1)}, "outside the recording"),
        (noise(512, 2), {}, "transpose"),
        (noise(9, 512, 2), {"regions": ["A", "B"]}, "transpose"),
        (noise(9, 2, 512), {"conditions": ["a"] * 8}, "8 conditions for 9 trials"),
        (noise(2, 512), {"sfreq": None}, "sampling rate is unknown"),
        (noise(2, 512) * 1j, {}, "real numbers"),
        (raw_with_events(), {"sfreq": 250}, "recording says 128 Hz"),
        (raw_with_events(), {"trials_at": ["og"], "window": (0, 1)}, "It has: go, stop"),
        (noise(2, 512), {"subtract_evoked": True}, "at least 3"),
        (noise(1, 512), {"events": {"H": [0, 2, 1, 3]}}, "not sorted: 1 s follows 2 s"),
        (noise(1, 512), {"events": {"H": [0, 1, 1, 3]}}, "duplicate event at 1 s"),
        (noise(1, 512), {"events": {"H": [0, 128, 256, 384]}}, "seconds, not samples"),
    ],
)
def test_bad_input_says_what_to_change(signals, options, message):
    with pytest.raises(bo.InputError, match=message):
        extract(signals, **options)


def test_phases_are_unwrapped_and_degrees_are_caught():
    truth = 2 * np.pi * np.outer([6, 7], TIMES)
    np.testing.assert_allclose(bo.PhaseData(wrap(truth), SFREQ).phases[0], truth, atol=1e-9)
    np.testing.assert_array_equal(bo.PhaseData(truth[:, ::16], 8).phases[0], truth[:, ::16])
    for degrees in (np.rad2deg(truth), np.rad2deg(wrap(truth))):
        with pytest.raises(bo.InputError, match="degrees"):
            bo.PhaseData(degrees, SFREQ)


def test_events_give_a_turn_each_and_a_missed_beat_is_left_out():
    beats = np.delete(np.arange(0, 30, 0.75), 20)
    data = extract(noise(1, 30 * SFREQ), events={"heart": beats})
    heart = data.phases.sel(region="heart")[0]
    np.testing.assert_allclose(heart.sel(time=beats[1:6]), 2 * np.pi * np.arange(1, 6))
    assert np.isnan(heart.sel(time=15.0))
    assert "missed or extra beat after 14.25 s" in data.warnings[0]


def test_protophase_correction_recovers_a_uniform_phase():
    truth = 2 * np.pi * 1.03 * np.arange(200 * SFREQ) / SFREQ
    wave = (np.cos(truth) + 0.3 * np.cos(2 * truth + 1))[None]
    errors = []
    for correct in (False, True):
        phases = extract(wave, band=(0.4, 3), window=(20, 180), correct_protophase=correct).phases
        errors.append(np.std(phases.values[0, 0] - 2 * np.pi * 1.03 * phases.time.values))
    assert errors[1] < 0.01 and errors[0] > 0.1


def test_the_leakage_warning_is_known_by_its_code_whatever_the_regions_are_called():
    signals = np.random.default_rng(0).normal(size=(10, 2, 384)).cumsum(axis=1)
    data = bo.extract_phases(signals, (4, 8), sfreq=128, regions=["{A}", "B. C"])
    (found,) = [x for x in trials_of(data).origin.warnings if x.code == LEAKAGE]
    assert str(found) in data.warnings and "signals of {A} and B. C correlate" in str(found)
    finding, advice = advising_mixing(found).sentences()
    assert finding == found.sentences()[0] and "Set mixing=True" in advice


@pytest.mark.parametrize("orthogonalize", [None, True])
def test_extraction_needs_under_seven_times_the_signals_memory(orthogonalize):
    signals = np.random.default_rng(0).normal(size=(32, 60_000))
    bo.extract_phases(signals[:2, :2000], (7, 13), sfreq=250)  # imports what it needs
    tracemalloc.start()
    bo.extract_phases(signals, (7, 13), sfreq=250, orthogonalize=orthogonalize)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2.5 < peak / signals.nbytes < 7
