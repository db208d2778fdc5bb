import mne
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

import bayesosc as bo
from tests.io.made import RATE, assert_same_phases, phases, read, struct, trials, waves


def cells(*items):
    found = np.empty(len(items), object)
    found[:] = items
    return found


def mat(tmp_path, **variables):
    savemat(tmp_path / "x.mat", variables)
    return tmp_path / "x.mat"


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
    found = read(mat(tmp_path, data=own))
    np.testing.assert_array_equal(found.values, trials())
    assert found.tmin == 0 and "from its own start" in found.notes[0]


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
