"""Public recordings in their programs' own tables, against pandas told where to look."""

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.io._readers import read_recording
from tests.support import recording


def check(path, table, rate, sfreq=None):
    found = read_recording(path, sfreq, None, None)
    assert found.regions == tuple(table.columns)
    assert found.sfreq == pytest.approx(rate, rel=1e-3)
    np.testing.assert_array_equal(found.values[0], table.to_numpy(float).T)
    two = read_recording(path, sfreq, list(table.columns[1::-1]), None)
    np.testing.assert_array_equal(two.values[0], found.values[0, 1::-1])
    return found


def test_openbci():
    path = recording("formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt")
    check(path, pd.read_csv(path, skiprows=4, skipinitialspace=True).filter(like="EXG"), 250)


def test_opensignals():
    path = recording("formats/opensignals/signal_sample_single_hub_cACC_2017_1_20.txt")
    table = pd.read_csv(path, sep="\t", comment="#", header=None, usecols=[2, 3, 4])
    check(path, table.set_axis([f"PORT{k}_CHN1" for k in (4, 6, 7)], axis=1), 1000)


def test_vicon():
    path = recording("formats/motion/markers.csv")
    points = pd.read_csv(path, skiprows=2, nrows=1, header=None).iloc[0].dropna()
    table = pd.read_csv(path, skiprows=5, header=None).iloc[:, 2:]
    check(path, table.set_axis([f"{x}_{axis}" for x in points for axis in "XYZ"], axis=1), 100)


def test_opensim():
    path = recording("formats/motion/inverse_kin.mot")
    assert check(path, pd.read_csv(path, skiprows=10, index_col=0), 100).tmin == 1.56


def test_mind_monitor_at_a_row_a_second_is_too_slow_for_eeg():
    path = recording("formats/eeglab/testmusemonitor.csv")
    table = pd.read_csv(path, parse_dates=["TimeStamp"])
    rate = 1 / table.TimeStamp.diff().mean().total_seconds()
    check(path, table.loc[:, "Delta_TP9":"Gyro_Z"], rate)
    with pytest.raises(bo.InputError, match="Nyquist"):
        bo.extract_phases(path, (8, 12), regions=["RAW_TP9", "RAW_AF7"])


def test_bids_physiology():
    path = recording("formats/bids-physio/sub-01_task-rest_run-01_physio.tsv.gz")
    check(path, pd.read_csv(path, sep="\t", names=["cardiac", "respiratory"]), 50)


def test_heart_and_breath():
    path = recording("heart-breath/bio_resting_5min_100hz.csv")
    check(path, pd.read_csv(path), 100, sfreq=100)
    path = recording("heart-breath/SFI-heartRate_breathVol_bloodOx-extract.txt")
    check(path, pd.read_csv(path, sep=r"\s+", comment="%", names=["R1", "R2", "R3"]), 2, sfreq=2)


@pytest.mark.parametrize("time", ["20.04", "22.51", "25.17"])
def test_muse_with_markers(time):
    path = recording(f"known-direction/flicker/data_2017-09-14-21.{time}.csv")
    table = pd.read_csv(path)
    found = check(path, table.loc[:, "TP9":"Right AUX"], 256)
    marked = table[table.Marker0 != 0]
    onsets, labels = zip(*found.markers, strict=True)
    assert list(labels) == list(marked.Marker0.astype(str))
    np.testing.assert_allclose((np.array(onsets) - found.tmin) * 256, marked.index, atol=1e-4)
    np.testing.assert_allclose(onsets, marked.timestamps, atol=0.03)


def test_segmentation_clock():
    path = recording("known-direction/segmentation-clock/SAMPLEDATA-2.0D_140+30_DAPT.txt")
    check(path, pd.read_csv(path, sep="\t", index_col=0), 1)
