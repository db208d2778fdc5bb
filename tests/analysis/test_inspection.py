import shlex
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesosc as bo
from bayesosc.cli import main
from bayesosc.data._power import power_of
from inference.validation.bands import ROWS, SFREQ, signals_of
from tests.support import FORWARD, recording


def coloured(shape, exponent=1, seed=0):
    """Cut from a longer series, so that it is not periodic."""
    length = 4 * shape[-1]
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=(*shape[:-1], length)))
    frequency = np.fft.rfftfreq(length).clip(1 / length)
    values = np.fft.irfft(white * frequency ** (-exponent / 2))[..., : shape[-1]]
    return values / values.std()


def resonance(shape, frequency, width, sfreq, seed=1):
    """Noise with a peak whose full width at half power is known."""
    noise = np.random.default_rng(seed).normal(size=shape)
    values = signal.lfilter(*signal.iirpeak(frequency, frequency / width, sfreq), noise)
    return values / values.std()


def test_the_power_is_scipys():
    values = coloured((200, 512), 0) + resonance((200, 512), 20, 8, 128)
    power, (frequency, density) = power_of(values, 128), signal.periodogram(values, 128)
    theirs = 10 * np.log10(np.interp(power.frequency, frequency, density.mean(axis=0)))
    assert np.abs(power.level - theirs).mean() < 0.3


@pytest.mark.parametrize(("frequency", "sfreq"), [(10, 128), (0.25, 50), (70, 1000)])
def test_a_known_peak_is_found_on_any_time_scale(frequency, sfreq):
    shape = (2, round(3000 * sfreq / frequency))
    look = bo.inspect(
        coloured(shape) + resonance(shape, frequency, frequency / 5, sfreq), sfreq=sfreq
    )
    assert look.peaks["region"].tolist() == ["R1", "R2"]
    np.testing.assert_allclose(look.peaks["frequency"], frequency, rtol=0.03)
    np.testing.assert_allclose(look.peaks["high"] - look.peaks["low"], frequency / 5, rtol=0.45)
    assert 0.6 * frequency < look.band[0] < look.peaks["low"].min()
    assert look.peaks["high"].max() < look.band[1] < 1.4 * frequency
    assert look.command is None  # there is no file


@pytest.mark.parametrize("shape", [(2, 7680), (40, 2, 256)])
@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_has_no_peak(shape, exponent):
    looks = [bo.inspect(coloured(shape, exponent, seed), sfreq=128) for seed in range(20)]
    assert sum(len(look.peaks) > 0 for look in looks) <= 1
    assert looks[0].band is None and "No rhythm" in repr(looks[0])


def test_a_knee_or_the_edge_of_a_filter_is_no_rhythm():
    knee = signal.lfilter([1], [1, -0.8], coloured((2, 30000), 0))
    limited = signal.sosfiltfilt(
        signal.butter(4, (1, 40), "band", fs=250, output="sos"), coloured((2, 30000))
    )
    assert bo.inspect(knee, sfreq=250).band is None and bo.inspect(limited, sfreq=250).band is None


def test_hum_and_overtones_are_listed_but_not_suggested():
    time = np.arange(30000) / 250
    beats = np.exp(20 * np.cos(2 * np.pi * 1.2 * time + 0.3 * np.sin(0.5 * time)) - 20)
    look = bo.inspect(
        beats + np.sin(2 * np.pi * 50 * time) + 0.03 * coloured((2, 30000)), sfreq=250
    )
    assert look.band[0] < 1.2 < look.band[1] < 2
    assert look.peaks["frequency"][0] == pytest.approx(50, abs=0.1)
    assert "mains hum" in look.warnings[0] and "overtones in R1, R2" in look.warnings[1]


@pytest.mark.parametrize("name", [k for k, x in ROWS.items() if x.hum or x.sections is not None])
def test_neither_hum_nor_a_filter_makes_a_band_or_hides_one(name):
    band, peak = bo.inspect(signals_of(ROWS[name], 0), sfreq=SFREQ).band, ROWS[name].peak
    assert band is None if peak is None else 0.6 * peak[0] < band[0] < peak[0] < band[1]


def test_a_folded_harmonic_is_hum_only_if_it_keeps_step_with_the_mains():
    rng, time = np.random.default_rng(0), np.arange(256) / 128
    mains, own = 2 * np.pi * (60 * time + rng.random((2, 40, 1, 1)))
    noisy = coloured((40, 2, 256)) + 3 * np.sin(mains)
    assert bo.inspect(noisy + np.sin(2 * mains), sfreq=128).band is None
    low, high = bo.inspect(noisy + np.sin(2 * own), sfreq=128).band
    assert low < 128 - 120 < high


def test_flickering_hum_is_no_band_and_a_band_around_it_brings_a_warning():
    size = 1 + signal.lfilter([0.09], [1, -0.996], coloured((15000,), 0, seed=1))
    values = coloured((2, 15000)) + 30 * size * np.sin(2 * np.pi * np.arange(15000) / 5)
    assert bo.inspect(values, sfreq=250).band is None
    for band, text in [((40, 60), "line at 50 Hz, as of mains hum"), ((8, 12), "No peak")]:
        found = bo.extract_phases(values, band, sfreq=250, orthogonalize=False).warnings
        assert any(text in x for x in found) and not any("clearest" in x for x in found)


def test_regions_with_different_rhythms_get_no_band():
    own = np.array([resonance(20000, frequency, 1, 128) for frequency in (6, 20)])
    look = bo.inspect(own + coloured(own.shape), sfreq=128)
    assert look.band is None and len(look.peaks) == 2 and "share no rhythm" in look.verdict


def test_gaps_flat_channels_and_conditions_are_described():
    values = coloured((6, 3, 400)) + resonance((6, 3, 400), 10, 2, 100)
    values[1, 0, 100:160], values[:, 2] = np.nan, 0
    text = repr(bo.inspect(values, sfreq=100, regions=list("ABC"), conditions=list("xxxxyy")))
    for phrase in ("6 trials of 4 s", "1, with 2.5% of", "x (4), y (2)", "too little signal"):
        assert phrase in text
    assert "for a spectrum" in bo.inspect(values[:, 2:], sfreq=100).verdict


def test_the_command_runs_as_printed_whatever_the_names(capsys):
    names = ["it's <b>", "$(touch x); y"]
    signals = bo.simulate.signals(FORWARD, 1, 40, 64).values[0]
    frame = pd.DataFrame(dict(zip(names, signals, strict=True)))
    frame.assign(idle=coloured(signals.shape)[0]).to_csv("my data.csv", index=False)
    assert main(["inspect", "my data.csv", "--sfreq", "64", "--report", "look.html"]) == 0
    (line,) = (x for x in capsys.readouterr().out.splitlines() if x.startswith("bayesosc compare"))
    page = Path("look.html").read_text()
    assert line in unescape(page) and "<b>" not in page and page.count("<img") == 2
    assert "idle" not in line and main(shlex.split(line)[1:]) == 0
    assert f"{names[0]} drives" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "sfreq", "frequency"),
    [
        ("eeg/eeglab_data_epochs_ica.set", None, 10.2),
        ("arithmetic/original/Subject00_1.edf", None, 10.4),
        ("heart-breath/bio_resting_5min_100hz.csv", 100, 433 / 300),
        ("known-direction/heart-pulse/mixedsignals.hea", None, 1.73),
        ("known-direction/heart-pulse/03700181.hea", None, 2.05),
    ],
)
def test_the_band_of_a_real_recording_holds_its_known_rhythm(name, sfreq, frequency):
    low, high = bo.inspect(recording(name), sfreq=sfreq).band
    assert 0.7 * frequency < low < frequency < high < 1.3 * frequency


def test_a_band_without_a_peak_brings_a_warning_that_names_a_better_one():
    values = coloured((30, 2, 512)) + resonance((30, 2, 512), 10, 2, 128)
    good, bad = (
        bo.extract_phases(values, band, sfreq=128, orthogonalize=False)
        for band in [(8, 12), (20, 26)]
    )
    assert good.warnings == []
    (text,) = bad.warnings
    assert "No peak" in text and "R1, R2" in text and "is at 10" in text


def test_a_report_shows_the_data_even_from_a_saved_result(compared):
    compared.save("result.nc")
    pages = []
    for result in (compared, bo.load("result.nc")):
        result.report("page.html")
        pages.append(Path("page.html").read_text())
    top = pages[0].partition("<details>")[0]
    assert top.index("verdict") < top.index("<h2>The data") and top.count("<img") == 3
    assert pages[1].startswith(top) and "<summary><h2>Parameters" in pages[0]


def test_bare_phases_have_no_spectrum_to_draw():
    with pytest.raises(bo.InputError, match="not filtered from signals"):
        bo.plot.rhythms(bo.simulate.phases(FORWARD))
