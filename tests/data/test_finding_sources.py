import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import fft

import bayesosc as bo
from bayesosc.cli import main
from bayesosc.data._guards import without_sensor_lags
from bayesosc.data._phase_data import trials_of
from bayesosc.data.sources._sensors import standard_points
from bayesosc.data.sources._template import alignment_of, place_names
from bayesosc.results._format import STUDY
from bayesosc.results._source_map import map_in
from bayesosc.results.pooling._study import study_of
from bayesosc.simulate._scalp import _standard_sphere
from tests.heads import (
    BAND,
    NAMES,
    PLACES,
    agreement,
    alike,
    analytic,
    forward,
    head,
    resonators,
    sphere_forward,
)
from tests.support import recording

XYZ = ["x", "y", "z"]


@pytest.fixture(scope="module", autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def found():
    return bo.find_sources(head().epochs, BAND)


@pytest.fixture(scope="module")
def data(found):
    return bo.extract_phases(head().epochs, BAND, sources=found)


@pytest.fixture(scope="module")
def truth():
    return bo.extract_phases(resonators(), BAND)


def test_the_template_finds_each_dipole_with_its_place_name_and_frequency(found):
    names = list(NAMES.values())
    assert sorted(found.table.index) == sorted(names) and not found.warnings
    assert alike(found, head().patterns).max(axis=1).min() > 0.97
    table = found.table.loc[names]
    assert np.linalg.norm(table[XYZ].values - head().places.values, axis=1).max() < 0.02
    np.testing.assert_allclose(table["frequency"], [10, 10.1, 9.5], atol=0.3)
    assert (table[["fit", "reliability"]] > 0.9).all(axis=None)
    np.testing.assert_allclose(found.patterns.max(), 1)


def test_the_sources_signals_are_the_true_ones_and_auto_gives_the_same(data, truth):
    rows = [data.regions.index(name) for name in NAMES.values()]
    assert agreement(data, truth)[rows].diagonal().min() > 0.85
    auto = bo.extract_phases(head().epochs, BAND, sources="auto")
    np.testing.assert_allclose(analytic(auto), analytic(data))
    assert any("half a cycle" in text for text in data.warnings)


def test_noise_has_no_source_and_says_so():
    epochs = bo.simulate.scalp(resonators(), gains=0, faint=0).epochs
    none = bo.find_sources(epochs, BAND)
    assert len(none) == 0 and none.patterns.shape == (32, 0) and "No rhythm" in repr(none)
    with pytest.raises(bo.InputError, match=r"no source.*No rhythm of 7-13 Hz"):
        bo.extract_phases(epochs, BAND, sources="auto")


def test_a_rhythm_that_differs_between_subjects_gives_no_reliable_source():
    rhythm, subjects = resonators().values[:, :1], {}
    for k in range(2):
        rng = np.random.default_rng(k)
        values = rng.normal(size=(30, 32, 384)) + rng.normal(size=(32, 1)) * rhythm
        subjects[k] = mne.EpochsArray(values, head().epochs.info)
    none = bo.find_sources(subjects, BAND, forward())
    assert len(none) == 0 and "agree on no source" in none.warnings[0]


def changed_in(way):
    epochs, rng = head().epochs.copy(), np.random.default_rng(0)
    values = epochs.get_data(copy=False)
    if way == "reference":
        epochs.set_eeg_reference(["Cz"])
    elif way == "bad channel":
        values[:, 3] = rng.normal(size=values[:, 3].shape)
        epochs.info["bads"] = [epochs.ch_names[3]]
    elif way == "interpolated":
        epochs.info["bads"] = epochs.ch_names[3:6]
        epochs.interpolate_bads(origin=(0, 0.015, 0.043))
    elif way == "projector":
        blink = head().patterns.sum(axis=1).values * (np.arange(32) < 12)
        evoked = mne.EvokedArray(np.outer(blink, rng.normal(size=50)), epochs.info)
        epochs.add_proj(mne.compute_proj_evoked(evoked, n_eeg=1))
    elif way == "artefacts":
        values[:2, 7] += 1e-3 * np.sin(2 * np.pi * 10 * epochs.times)
        values[5, :, 100:120] = np.nan
    return epochs


@pytest.mark.parametrize(
    "way", ["reference", "bad channel", "interpolated", "projector", "artefacts"]
)
def test_what_was_done_to_the_recording_moves_no_source(way, truth):
    epochs = changed_in(way)
    found = bo.find_sources(epochs, BAND, forward())
    gaps = np.linalg.norm(found.table[XYZ].values[:, None] - head().places.values, axis=-1)
    assert len(found) == 3 and gaps.min(axis=0).max() < 0.02
    clean = bo.extract_phases(epochs[6:], BAND, sources=found)
    assert agreement(clean, bo.extract_phases(resonators()[6:], BAND)).max(axis=0).min() > 0.8


def test_old_and_decorated_names_need_no_montage_and_unknown_ones_get_advice(found):
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    names = [f"EEG {old.get(x, x).upper()}-REF" for x in head().epochs.ch_names]
    named = bo.find_sources(head().epochs.get_data(), BAND, sfreq=128, regions=names)
    pd.testing.assert_frame_equal(named.table, found.table, atol=1e-3)
    assert list(named.patterns.index) == names
    with pytest.raises(bo.InputError, match=r"no known position: R1.*10-05.*set_montage.*forward="):
        bo.find_sources(head().epochs.get_data(), BAND, sfreq=128)


def test_a_cap_of_any_size_and_origin_gets_the_same_names():
    points = np.array([standard_points()[x.lower()] for x in head().epochs.ch_names])
    moved = 12 * (points - [0, 0.02, 0.04])
    places = alignment_of(moved).to_template(12 * (head().places.values - [0, 0.02, 0.04]))
    assert np.abs(places - head().places.values).max() < 0.005
    assert place_names(places[[0, 1, 2, 0]]) == [*NAMES.values(), "left occipital 2"]


@pytest.mark.parametrize("own_model", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_magnetometers_and_gradiometers_are_used_together(own_model):
    pytest.importorskip("mne", "1.12")  # the first to ship a helmet's sensors
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, [k for k in range(306) if k // 3 % 3 == 0])
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0.015, 0.045))
    with info._unlock():
        info["sfreq"] = 128.0
    model, rng = sphere_forward(info, 16.0), np.random.default_rng(0)
    gain = model["sol"]["data"].reshape(102, -1, 3)
    at = np.linalg.norm(model["source_rr"][:, None] - head().places.values, axis=-1).argmin(axis=0)
    patterns = pd.DataFrame(gain[:, at] @ [1, 0.3, 0.2], info["ch_names"])
    mags = np.array(info.get_channel_types()) == "mag"
    sizes = np.where(mags, patterns[mags].values.std(), patterns[~mags].values.std())[:, None]
    values = patterns.values @ resonators().values + 10 * sizes * rng.normal(size=(30, 102, 384))
    found = bo.find_sources(
        mne.EpochsArray(1e-9 * values, info), BAND, model if own_model else None
    )
    gaps = np.linalg.norm(found.table[XYZ].values[:, None] - model["source_rr"][at], axis=-1)
    assert len(found) == 3 and gaps.min(axis=0).max() < (1e-6 if own_model else 0.015)
    for kind in (mags, ~mags):
        both = np.corrcoef(patterns[kind].T, found.patterns[kind].T)
        assert np.abs(both[:3, 3:]).max(axis=1).min() > 0.95
    assert len(bo.plot.source_maps(found).child_axes) == 6


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Each subject has two runs, and every run has a bad channel of its own."""
    folder, subjects = tmp_path_factory.mktemp("study"), {}
    for k in range(4):
        subjects[f"s{k}"] = [head(k).epochs[:15], head(k).epochs[15:]]
        for j, run in enumerate(subjects[f"s{k}"]):
            run.info["bads"] = [run.ch_names[4 * k + j]]
    subjects["s0"][0].save(folder / "run-epo.fif")
    subjects["s0"][0] = folder / "run-epo.fif"
    (folder / "broken-epo.fif").write_bytes(b"no recording")
    return subjects, bo.find_sources(
        subjects | {"lost": folder / "broken-epo.fif"}, BAND, forward()
    )


def test_a_group_has_one_set_of_sources_and_names_who_was_left_out(study):
    subjects, found = study
    assert len(found) == 3 and len(found.patterns) == 32 and found.subjects == list(subjects)
    assert alike(found, sum(head(k).patterns for k in range(4))).max(axis=1).min() > 0.95
    assert "broken-epo.fif" in found.failed["lost"] and "'lost'" in found.warnings[0]
    with pytest.raises(bo.InputError, match="Subject 'lost' is not in"):
        found.for_subject("lost")
    stranger = bo.extract_phases(head().epochs, BAND, sources=found)
    assert agreement(stranger, bo.extract_phases(resonators(), BAND)).max(axis=0).min() > 0.75


def test_a_subjects_filter_is_one_for_all_runs_whatever_they_hold(study):
    subjects, found = study
    first, own = subjects["s1"][0], found.for_subject("s1")
    other = first.copy()
    other.info["bads"] = subjects["s1"][1].info["bads"]
    louder = first.get_data()
    louder[1:] += 5 * head(1).patterns[["A"]].values * resonators(1).values[1:15, :1]
    one, two, three = (
        analytic(bo.extract_phases(x, BAND, sources=own))
        for x in (first, other, mne.EpochsArray(louder, first.info))
    )
    np.testing.assert_allclose(two, one)
    np.testing.assert_allclose(three[0], one[0])
    assert not np.allclose(analytic(bo.extract_phases(other, BAND, sources=found)), one, atol=0)


def test_a_group_keeps_no_samples(tmp_path):
    long = head().epochs
    long.save(tmp_path / "x-epo.fif")

    def peak(count):
        tracemalloc.start()
        bo.find_sources(dict.fromkeys(range(count), tmp_path / "x-epo.fif"), BAND, forward())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(4) - peak(2) < long.get_data().nbytes / 2


def test_a_group_keeps_a_map_only_if_its_subjects_share_it(study, data, tmp_path):
    subjects, found = study
    phases = {
        name: trials_of(bo.extract_phases(runs[1], BAND, sources=found.for_subject(name)))
        for name, runs in subjects.items()
    }
    saved = STUDY.read(STUDY.write(study_of(phases, [])))
    pd.testing.assert_frame_equal(saved.sources.patterns, found.patterns)
    mixed = study_of(phases | {"own": trials_of(data)}, [])
    assert mixed.sources is None and "own_sources" in [x.code for x in mixed.notes]


def test_the_sensors_own_lags_are_undone_in_the_sources(found, data):
    def leads(trials):
        return np.corrcoef(np.hstack(list(trials.analytic()))).imag

    spectra, true = fft.rfft(head().epochs.get_data(), 768), leads(trials_of(data))
    errors = []
    for lags in np.random.default_rng(0).uniform(-0.002, 0.002, (4, 32)):
        turns = np.exp(-2j * np.pi * np.outer(lags - np.median(lags), fft.rfftfreq(768, 1 / 128)))
        late = mne.EpochsArray(fft.irfft(spectra * turns)[..., :384], head().epochs.info)
        lagged = trials_of(bo.extract_phases(late, BAND, sources=found))
        errors.append(
            [np.abs(leads(x) - true).max() for x in (lagged, without_sensor_lags(lagged))]
        )
    before, after = np.mean(errors, axis=0)
    assert before > 0.015 and after < before / 4
    trusted = bo.extract_phases(late, BAND, sources=found, simultaneous=True)
    assert trials_of(trusted).lag_leaks is None


def test_regions_pick_among_the_sources_and_a_stimulus_keeps_its_channel(found, data):
    tone = np.tile(np.sin(2 * np.pi * 9 * head().epochs.times), (30, 1, 1))
    extra = mne.EpochsArray(tone, mne.create_info(["tone"], 128.0, "misc"))
    epochs = head().epochs.copy().add_channels([extra], force_update_info=True)
    picked = bo.extract_phases(
        epochs, BAND, sources=found, regions=["Left frontal"], external="tone"
    )
    assert picked.regions == ["left frontal", "tone"] and len(picked.sources) == 1
    np.testing.assert_allclose(
        analytic(picked)[:, 0], analytic(data)[:, data.regions.index("left frontal")]
    )
    assert any("unrecorded drivers" in text for text in picked.warnings)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda x, s: bo.find_sources(x[:1], BAND), "too short for sources"),
        (lambda x, s: bo.find_sources(x, (40, 62)), "Lower the band"),
        (lambda x, s: bo.find_sources(x, BAND, regions=x.ch_names[:5]), "at least 8 sensors"),
        (lambda x, s: bo.find_sources(x, BAND, forward=np.eye(3)), "mne.Forward or the path"),
        (lambda x, s: bo.find_sources({}, BAND), "at least one subject"),
        (lambda x, s: bo.find_sources({"a": "gone.edf"}, BAND), "No subject.*gone.edf"),
        (lambda x, s: bo.extract_phases(x, BAND, sources="automatic"), '"auto", "ica" or'),
        (lambda x, s: bo.extract_phases(x, BAND, sources=forward()), "goes in as forward="),
        (lambda x, s: bo.extract_phases(x, BAND, forward=forward()), "Give both"),
        (lambda x, s: bo.extract_phases(x, sources=s), "need a band"),
        (lambda x, s: bo.extract_phases(x, BAND, sources=s, regions=["left deep"]), "not in"),
        (lambda x, s: bo.extract_phases(x, BAND, sources=s, regions=["Fz", "Cz"]), "2 of the 32"),
        (lambda x, s: bo.plot.sources(bo.extract_phases(x, BAND)), "no sources to draw"),
    ],
)  # fmt: skip
def test_mistakes_are_named(call, message, found):
    with pytest.raises(bo.InputError, match=message):
        call(head().epochs, found)


def test_the_head_shows_each_finding_from_its_sender(found):
    first, second, third = NAMES.values()
    pairs = pd.DataFrame(
        [(first, second, "drives"), (third, first, "mutual"), (second, third, "nothing")],
        columns=["source", "target", "finding"],
    )
    above, side = bo.plot.sources(found, pairs).child_axes
    for view in (above, side):
        drawn = {x.get_label(): x.get_arrowstyle().arrow for x in view.patches if x.get_label()}
        assert drawn == {f"{first}->{second}": "-|>", f"{third}->{first}": "<|-|>"}
    at = {found.table.index[int(x.get_text()) - 1]: x.get_position() for x in above.texts[:3]}
    assert at[first][0] < 0 < at[second][0] and at[first][1] < at[second][1] < at[third][1]


def test_the_command_goes_from_a_file_to_arrows_between_sources(found, tmp_path, capsys):
    file, model = tmp_path / "x-epo.fif", tmp_path / "x-fwd.fif"
    bo.simulate.scalp(resonators(n_trials=60, link=0.06), PLACES).epochs.save(file)
    assert "--sources" in bo.inspect(file).command.split()
    assert "--sources" not in bo.inspect(file, regions=["O1", "C4"]).command
    mne.write_forward_solution(model, forward())
    outputs = ["--save", str(tmp_path / "x.nc"), "--report", str(tmp_path / "x.html")]
    flags = ["--band", "7", "13", "--sources", "--forward", str(model)]
    hypothesis = ["--model", "left occipital <-> right central"]
    assert main(["compare", str(file), *flags, *hypothesis, *outputs]) == 0
    assert "left occipital drives right central" in capsys.readouterr().out
    page = (tmp_path / "x.html").read_text()
    assert (
        page.index("<h2>Findings") < page.index("<h2>Sources") < page.index("<h2>The data")
        and "recursive MUSIC" in page
    )
    result, expected = bo.load(tmp_path / "x.nc"), bo.find_sources(file, BAND, model)
    regions = result.data.regions
    pd.testing.assert_frame_equal(result.data.sources.table, expected.table.loc[regions])
    pd.testing.assert_frame_equal(result.data.sources.spectra, expected.spectra[regions])
    assert map_in(result).positions == map_in(expected).positions
    saved, fresh = (
        trials_of(x).lag_leaks
        for x in (result.data, bo.extract_phases(file, BAND, sources=expected, regions=regions))
    )
    assert saved.sources == fresh.sources and saved.matrices.shape[1:] == (2, 2)
    np.testing.assert_allclose(saved.matrices, fresh.matrices, atol=1e-12)
    with pytest.raises(bo.InputError, match="not their filter"):
        bo.extract_phases(file, BAND, sources=result.data.sources)


def test_the_simulator_keeps_its_share_its_gains_and_a_groups_dipoles():
    signals = resonators().assign_coords(condition=("trial", ["rest", "task"] * 15))
    made = bo.simulate.scalp(signals, PLACES, 19, share=0.4, gains={"C": 2})
    rhythms = made.patterns.values @ signals.values

    def power(values):
        return mne.time_frequency.psd_array_welch(values, 128, *BAND, n_fft=384)[0].mean()

    assert power(rhythms) / power(made.epochs.get_data()) == pytest.approx(0.4, abs=0.03)
    each = [power(made.patterns[[x]].values * signals.sel(region=[x]).values) for x in "AC"]
    assert each[1] / each[0] == pytest.approx(4, rel=0.1)
    assert len(made.epochs["task"]) == 15 and made.epochs.get_montage() is not None
    gaps = [(head(k).places - head(j).places).values for k in range(4) for j in range(k)]
    assert 0.006 < np.linalg.norm(gaps, axis=-1).mean() < 0.014
    with pytest.raises(bo.InputError, match="'A' lies outside the brain"):
        bo.simulate.scalp(signals, {"A": (30, -60, 40)})


@pytest.mark.slow
def test_two_halves_of_a_real_study_find_its_alpha_sources_again():
    folders = sorted(recording("arithmetic/bids").glob("sub-*"))
    files = {x.name: sorted(x.glob("eeg/*.edf")) for x in folders}
    whole, names = bo.find_sources(files, BAND), list(files)
    halves = [bo.find_sources({x: files[x] for x in names[k::2]}, BAND) for k in (0, 1)]
    again = np.min([alike(half, whole.patterns).max(axis=1) for half in halves], axis=0)
    assert (again > 0.8).sum() >= 3


@pytest.mark.slow
def test_one_command_takes_real_eeg_to_a_report(tmp_path, capsys):
    file, page = recording("eeg/eeglab_data_epochs_ica.set"), tmp_path / "report.html"
    assert (
        main(["compare", str(file), "--band", "7", "13", "--sources", "--report", str(page)]) == 0
    )
    printed = capsys.readouterr()
    assert " occipital" in printed.out and "<h2>Sources" in page.read_text()
    assert "warning" not in printed.err


def test_a_place_that_the_simulator_chose_is_sunk_into_a_smaller_brain():
    signals, options = resonators(n_trials=2), {"channels": 19, "subject": 1, "faint": 0}
    centre, radius = _standard_sphere()
    small = mne.make_sphere_model(centre, radius, None, (0.6, 0.8, 0.9, 1), verbose="error")
    usual, sunk = (bo.simulate.scalp(signals, head=x, **options).places for x in (None, small))
    depths = [np.linalg.norm(x - centre, axis=1).max() / radius for x in (usual, sunk)]
    assert depths[1] < 0.6 < depths[0]
