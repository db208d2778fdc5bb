import mne
import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.analysis.arrows._phases import only
from bayesosc.data._phase_data import trials_of
from tests.many_arrows import noise_on, phases_of
from tests.support import ROOT, recording


def positions(signals, **options):
    return trials_of(phases_of(signals, **options)).positions


@pytest.fixture
def raw():
    return noise_on("biosemi16")


def test_the_projection_is_that_of_mnes_layout():
    points = np.random.default_rng(0).normal([0, 0, 0.5], size=(16, 3))
    points *= 0.095 / np.linalg.norm(points, axis=1, keepdims=True)
    raw = noise_on("biosemi16")
    places = dict(zip(raw.ch_names, points, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    boxes = mne.channels.make_eeg_layout(raw.info).pos
    theirs, ours = boxes[:, :2] + boxes[:, 2:] / 2 - 0.5, np.array([*positions(raw).values()])
    np.testing.assert_allclose(ours / np.abs(ours).max(), theirs / np.abs(theirs).max(), atol=1e-6)


def test_the_map_is_centred_on_the_cap_and_not_between_the_ears(raw):
    found = positions(raw, regions=["Cz", "T7", "Oz"])  # the last two are 92° from the first
    np.testing.assert_allclose([*found.values()], [(0, 0), (-92 / 90, 0), (0, -92 / 90)], atol=1e-4)


def test_a_small_patch_of_sensors_is_not_stretched_over_the_head():
    patch = [f"{row}{k}" for row in ("FC", "C", "CP") for k in (1, 3, 5)] + ["Cz", "FCz"]
    found = positions(noise_on("biosemi64").pick(patch))
    assert all(x < 1e-9 and abs(y) < 0.3 for x, y in found.values())


def test_a_real_cap_has_its_nose_up_and_its_ears_on_the_circle():
    file = recording("eeg/eeglab_data_epochs_ica.set")
    found = positions(file, regions=["FPz", "cz", "T7", "EOG1"])
    assert list(found) == ["FPz", "cz", "T7"]
    np.testing.assert_allclose([*found.values()], [(0, 1), (0, 0), (-1, 0)], atol=0.07)


def test_meg_sensors_are_moved_to_the_head_if_it_was_located():
    info = mne.create_info(["a", "b", "reference"], 64, ["mag", "grad", "ref_meg"])
    for channel in info["chs"]:
        channel["loc"][:3] = 0.1, 0, 0
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(3, 256)), info, verbose="error")
    assert positions(raw, regions=raw.ch_names) == {"a": (1, 0), "b": (1, 0)}
    raw.info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(z=0.1))
    assert positions(raw)["a"] == pytest.approx((0.5, 0))


def test_positions_follow_regions_that_are_picked_or_renamed(raw):
    every = positions(raw)
    raw.save("cap_raw.fif", verbose="error")
    assert positions("cap_raw.fif", regions=["Oz", "Fz"])["Fz"] == pytest.approx(every["Fz"])
    epochs = mne.make_fixed_length_epochs(raw, 2, verbose="error")
    assert positions(epochs, regions=["Oz", "Fz"]) == {x: every[x] for x in ("Oz", "Fz")}
    renamed = positions(raw, channels={"Fz": "Oz", "back": "Oz"})
    assert renamed == {"Fz": every["Oz"], "back": every["Oz"]}


def test_what_is_no_sensor_on_the_scalp_has_no_position(raw):
    assert positions(raw.get_data(), sfreq=64) == {}
    gain = pd.DataFrame(np.eye(16)[:, :2], raw.ch_names, ["Fz", "Oz"])
    assert positions(raw, lead_field=gain) == {}
    assert "Fz" not in positions(raw, events={"Fz": np.arange(0, 4, 0.1)})
    raw.set_channel_types({"Fp1": "eog", "Fp2": "seeg"})
    raw.info["chs"][2]["loc"][:3], raw.info["chs"][3]["loc"][:3] = 0, np.nan
    assert list(positions(raw, regions=raw.ch_names)) == raw.ch_names[4:]


def test_positions_are_saved(raw):
    data = only(phases_of(raw), ["Fz", "Oz"])
    bo.fit(bo.Network(""), data).save("fit.nc")
    assert trials_of(bo.load("fit.nc").data).positions == positions(raw, regions=["Fz", "Oz"])
    assert trials_of(bo.load(ROOT / "tests/inference/saved/fit-v1.nc").data).positions == {}
