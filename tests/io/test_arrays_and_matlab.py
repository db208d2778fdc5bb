import gzip

import h5py
import mne
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

import bayesosc as bo
from bayesosc import _limits
from tests.io.made import RATE, assert_same_phases, cells, mat, phases, read, struct, trials, waves


@pytest.mark.parametrize("key", ["labels", "ch_names", "ChannelNames", "chanlabels", "roi", "odd"])
@pytest.mark.parametrize("names", [cells("Occ", "MT"), np.array(["Occ", "MT"]), "Occ, MT"])
@pytest.mark.parametrize("transposed", [False, True])
def test_where_a_file_names_its_channels_regions_picks(tmp_path, key, names, transposed):
    variables = {"data": waves().T if transposed else waves(), "Fs": RATE, key: names}
    np.savez(tmp_path / "x.npz", **variables | {key: np.array(names, dtype="S")})
    for file in (mat(tmp_path, **variables), tmp_path / "x.npz"):
        np.testing.assert_array_equal(read(file, ["MT", "occ"]).values[0], waves()[::-1])
        with pytest.raises(bo.InputError, match="Occ, MT"):
            read(file, ["A", "B"])
        assert key == "odd" or read(file).regions == ("Occ", "MT")


def test_names_are_found_within_a_structure_and_along_a_dataarray(tmp_path):
    inner = {"x": waves(), "srate": RATE, "chanlocs": struct([("P",), ("Q",)], "labels")}
    array = xr.DataArray(waves(), {"name": ("channel", ["P", "Q"])}, ("channel", "time"))
    for source in (mat(tmp_path, rec=inner), array.assign_attrs(sfreq=RATE)):
        np.testing.assert_array_equal(read(source, ["Q", "P"]).values[0], waves()[::-1])


def test_text_that_cannot_be_names_lets_regions_name_the_rows(tmp_path):
    file = mat(tmp_path, x=trials(4), fs=RATE, units=cells("uV", "uV"), labels=cells(*"wxyz"))
    assert read(file, ["A", "B"]).regions == ("A", "B")


def test_two_lists_that_disagree_and_pickled_names_are_refused(tmp_path):
    with pytest.raises(bo.InputError, match="unclear"):
        read(mat(tmp_path, x=waves(), fs=RATE, labels=cells(*"AB"), names=cells(*"BA")), ["A", "B"])
    np.savez(tmp_path / "x.npz", x=waves(), labels=cells(*"AB"))
    with pytest.raises(bo.InputError, match="holds Python objects"):
        read(tmp_path / "x.npz")


@pytest.mark.parametrize("shape", [np.s_[:, :], np.s_[:1, :], np.s_[:, :1]])
def test_fieldtrips_kept_trials(tmp_path, shape):
    values, times = trials()[shape], np.arange(600) / RATE - 1
    own = {
        "label": cells(*"AB"[shape[1]]),
        "trial": values,
        "time": times,
        "dimord": "rpt_chan_time",
    }
    found = read(mat(tmp_path, tl=own))
    assert (found.sfreq, found.tmin) == (RATE, -1)
    np.testing.assert_array_equal(found.values, values)
    with pytest.raises(bo.InputError, match="keeptrials"):
        read(mat(tmp_path, tl={"label": cells(*"AB"), "avg": values[0], "time": times}))


@pytest.mark.parametrize("step", [3, 1.5])
def test_fieldtrip_segments_whose_time_runs_on_are_not_padded(tmp_path, step):
    times = cells(*(step * k + np.arange(600) / RATE for k in range(10)))
    own = {"label": cells(*"AB"), "trial": cells(*trials()), "time": times, "fsample": RATE}
    found = read(file := mat(tmp_path, data=own))
    np.testing.assert_array_equal(found.values, trials())
    assert found.tmin == 0 and "from its own start" in found.steps[0]
    assert phases(file).warnings == []


def spm(tmp_path, values, rows, as_object=False, **changes):
    """MATLAB's order is (channel, time, trial), with the first axis fastest."""
    values.transpose(0, 2, 1).astype("<f4").tofile(tmp_path / "x.dat")
    array = {"fname": r"C:\study\x.dat", "dtype": 16, "be": 0, "offset": 0, "scl_slope": []}
    if as_object:
        array = MatlabObject(struct([tuple(array.values())], *array), "file_array")
    channels = [("A", 0, "LFP"), ("B", 0, "LFP"), ("C", 1, "LFP"), ("D", 0, "EOG")]
    header = {"Nsamples": values.shape[2], "Fsample": RATE, "timeOnset": -1.0, "data": array}
    header |= {"channels": struct(channels, "label", "bad", "type"), "transform": {"ID": "time"}}
    return mat(tmp_path, D=header | {"trials": struct(rows, "label", "bad", "events")} | changes)


@pytest.mark.parametrize("as_object", [False, True])
def test_spms_epochs_without_what_is_marked_bad(tmp_path, as_object):
    values = np.concatenate([trials(), -trials()], axis=1)
    file = spm(tmp_path, values, [("ab"[k % 2], k == 0, []) for k in range(10)], as_object)
    for found in (read(file), read(file.with_suffix(".dat"))):
        np.testing.assert_allclose(found.values, trials()[1:], atol=1e-6)
        assert (found.regions, found.tmin, found.conditions) == (("A", "B"), -1, list("babababab"))
    file.with_suffix(".dat").write_bytes(bytes(100))
    with pytest.raises(bo.InputError, match=r"'x\.dat' is truncated"):
        read(file)


def test_spms_continuous_file_has_events_and_artefacts_and_spectra_are_refused(tmp_path):
    rows = [("trigger", 7.0, 2.0, []), ("artefact_jump", "B", 4.0, 0.5), ("cue", "go", 9.0, [])]
    one = [("Undefined", 0, struct(rows, "type", "value", "time", "duration"))]
    values = waves(20, (9, 10, 11, 12))[None]
    found = read(spm(tmp_path, values, one))
    assert found.markers == ((2, "trigger/7"), (9, "cue/go"))
    assert np.isnan(found.values[0]).sum(axis=1).tolist() == [0, 100]
    assert np.isnan(found.values[0, 1, 5 * RATE])
    with pytest.raises(bo.InputError, match="holds spectra"):
        read(spm(tmp_path, values, one, transform={"ID": "TF"}))
    with pytest.raises(bo.InputError, match="limit"):
        read(spm(tmp_path, values, one, Nsamples=10**9))


def test_label_time_courses_as_a_generator_with_their_labels_and_tmin():
    labels = [mne.Label([0], hemi="lh", name=name) for name in ("V1-lh", "MT-lh")]
    courses = (trial for trial in trials())
    data = phases(courses, sfreq=RATE, regions=labels, tmin=-1, window=(0, 1))
    assert data.regions == ["V1-lh", "MT-lh"]
    assert_same_phases(data, phases(trials(), sfreq=RATE, window=(1, 2)))
    with pytest.raises(bo.InputError, match="only once"):
        phases(courses, sfreq=RATE)
    epochs = mne.EpochsArray(trials(), mne.create_info(2, RATE, "eeg"), tmin=-1, verbose="error")
    with pytest.raises(bo.InputError, match="Leave tmin out"):
        phases(epochs, tmin=-0.5)


@pytest.mark.parametrize(
    "names",
    [
        {"labels": "P Q"},
        {"labels": "['P', 'Q']"},
        {"meta": '{"channels": [{"name": "P"}, {"name": "Q"}], "gain": 2}'},
        {"chans": np.array([["P", "uV"], ["Q", "uV"]])},
        {"chans": np.array([("P", 0.1), ("Q", 0.2)], [("name", "U2"), ("x", "f8")])},
    ],
    ids=["words", "printed", "json", "table", "records"],
)
def test_names_pick_in_whatever_shape_they_were_saved(tmp_path, names):
    np.savez(tmp_path / "x.npz", data=waves(), fs=RATE, **names)
    np.testing.assert_array_equal(read(tmp_path / "x.npz", ["Q", "P"]).values[0], waves()[::-1])


def test_numbered_channels_and_lists_with_blanks_or_repeats(tmp_path):
    numbered = mat(tmp_path, data=waves(), fs=RATE, channels=[17, 4])
    np.testing.assert_array_equal(read(numbered, ["4", "17"]).values[0], waves()[::-1])
    np.testing.assert_array_equal(read(numbered, ["A", "B"]).values[0], waves())
    for rest in (["-", "-"], [np.zeros((0, 0)), "C"]):
        four = np.vstack([waves(), 0 * waves()])
        file = mat(tmp_path, data=four, fs=RATE, labels=cells("A", "B", *rest))
        np.testing.assert_array_equal(read(file, ["B", "A"]).values[0], waves()[::-1])


def test_a_longer_list_that_has_the_regions_in_another_order_is_a_question(tmp_path):
    variables = {"data": waves(), "fs": RATE, "hdr": cells("time", "A", "B")}
    with pytest.raises(bo.InputError, match="'hdr' has 3 names"):
        read(mat(tmp_path, **variables), ["B", "A"])
    advised = mat(tmp_path, **variables, regions=cells("A", "B"))
    np.testing.assert_array_equal(read(advised, ["B", "A"]).values[0], waves()[::-1])


def test_the_labelled_parts_of_a_list_are_picked_from_and_not_renamed():
    arrays = [xr.DataArray(x, {"region": ["A", "B"]}, ("region", "time")) for x in trials()]
    frames = [x.to_pandas() for x in arrays]
    frames[3] = frames[3].iloc[::-1]
    expected = phases(trials()[:, ::-1], sfreq=RATE)
    for source in (arrays, frames, iter(arrays)):
        assert_same_phases(phases(source, sfreq=RATE, regions=["B", "A"]), expected)
    expected = phases(trials()[0, ::-1], sfreq=RATE)
    rows = [row for _, row in frames[0].iterrows()]
    noted = xr.DataArray(trials()[0], dims=("roi", "times"), attrs={"ch_names": ["A", "B"]})
    for source in (rows, noted):
        assert_same_phases(phases(source, sfreq=RATE, regions=["B", "A"]), expected)
    with pytest.raises(bo.InputError, match="from this Dataset"):
        phases(arrays[0].to_dataset("region"), sfreq=RATE)


def test_hdf5_with_its_attributes_and_a_table_beside_the_signals(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["run/eeg"], file["run/positions"] = waves().T, np.eye(3)[:2]
        file["run/eeg"].attrs["channel_names"] = ["A", "B"]
        file.attrs["SamplingFrequency"] = RATE
    found = read(tmp_path / "x.h5", ["B", "A"])
    assert found.sfreq == RATE
    np.testing.assert_array_equal(found.values[0], waves()[::-1])


def test_a_variable_per_channel_and_acqknowledges_interval(tmp_path):
    first, second = waves()
    found = read(mat(tmp_path, A=first, B=second, isi=5, isi_units="ms"), ["B", "A"])
    assert found.sfreq == RATE
    np.testing.assert_array_equal(found.values[0], [second, first])
    with pytest.raises(bo.InputError, match="exactly one array"):
        read(mat(tmp_path, raw=waves(), clean=waves(), fs=RATE))


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1)])
def test_a_vector_of_times_gives_the_rate_and_the_axes(tmp_path, axes):
    times = np.arange(600) / RATE - 1
    file = mat(tmp_path, data=trials().transpose(axes), times=times, labels=cells(*"AB"))
    found = read(file, ["B", "A"])
    assert found.sfreq == RATE
    np.testing.assert_array_equal(found.values, trials()[:, ::-1])
    assert "give tmin=-1" in phases(file).warnings[0]
    assert not any("tmin" in text for text in phases(file, tmin=-1).warnings)


def test_a_pause_in_a_vector_of_times_is_a_gap(tmp_path):
    times = np.arange(20 * RATE) / RATE + 2 * (np.arange(20 * RATE) >= 1000)
    own = {"label": cells(*"AB"), "trial": cells(waves()), "time": cells(times), "fsample": 1000}
    for variables in ({"data": waves(), "t": times, "fs": RATE}, {"data": own}):
        found = read(mat(tmp_path, **variables))
        assert found.sfreq == RATE
        assert np.isnan(found.values[0, 0]).nonzero()[0].tolist() == list(range(1000, 1400))


def test_compressed_files_are_refused_by_their_unpacked_size(tmp_path, monkeypatch):
    zeros = np.zeros((2, 50_000))
    savemat(tmp_path / "x.mat", {"fs": RATE, "rec": {"x": zeros}}, do_compression=True)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", data=zeros, compression="gzip")
    (tmp_path / "x.xdfz").write_bytes(gzip.compress(zeros.tobytes()))
    monkeypatch.setattr(_limits, "MOST_FILE_BYTES", zeros.nbytes // 2)
    for name in ("x.mat", "x.h5", "x.xdfz"):
        with pytest.raises(bo.InputError, match="unpacks to more than"):
            read(tmp_path / name)
