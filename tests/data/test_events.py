import numpy as np
import pandas as pd
import pytest

import bayesosc as bo

CLICKS = np.arange(1, 31, 0.5)
TAPS = np.round(CLICKS - 0.04 + np.random.default_rng(0).normal(0, 0.01, 60), 3)[3:]
BOTH = {"click": CLICKS, "tap": TAPS}
WIDE = pd.DataFrame({name: pd.Series(times) for name, times in BOTH.items()})
LONG = WIDE.melt(var_name="who", value_name="time").dropna().sort_values("time")


def turns(data, region, times, trial=0):
    phases = data.phases.sel(region=region, trial=trial)
    return np.interp(times, phases["time"], phases) / (2 * np.pi)


def test_events_alone_turn_once_each_on_a_round_grid():
    data = bo.extract_phases(events=BOTH, external="click")
    assert (data.sfreq, data.band, data.external, data.warnings) == (100, None, ["click"], [])
    assert np.isfinite(data.phases).all()
    assert turns(data, "click", CLICKS[4:-1]) == pytest.approx(np.arange(4, 59))
    assert turns(data, "tap", TAPS[1:-1]) == pytest.approx(np.arange(1, 56), abs=1e-3)


def test_windows_trials_and_conditions():
    data = bo.extract_phases(events=BOTH, window=(0, 10), sfreq=40)
    assert data.phases["time"].values[[0, -1]] == pytest.approx([0, 10])
    cued = BOTH | {"go": [5, 20], "stop": [12]}
    data = bo.extract_phases(events=cued, trials_at=["go", "stop"], window=(-1, 4))
    assert data.regions == ["click", "tap"] and list(data.conditions) == ["go", "stop", "go"]
    assert [turns(data, "click", 0, k) for k in range(3)] == pytest.approx([8, 22, 38])
    twice = {"click": CLICKS, "tap": [TAPS, TAPS[:30] + np.linspace(0, 0.01, 30)]}
    data = bo.extract_phases(events=twice, external="click", conditions=["a", "b"])
    assert len(data.phases) == 2 and not data.warnings


def test_trials_on_a_sessions_clock_each_start_at_zero():
    later = LONG.assign(time=LONG["time"] + 600, trial=2, condition="b", tempo=1.0)
    data = bo.extract_phases(
        events=pd.concat([LONG.assign(trial=1, condition="a", tempo=2), later])
    )
    np.testing.assert_allclose(data.phases[0], data.phases[1], atol=1e-9)
    assert data.conditions.to_dict("list") == {"condition": ["a", "b"], "tempo": [2, 1]}


def stamped(times):
    return pd.Timestamp("2024-03-01 23:59:50") + pd.to_timedelta(times, unit="s")


TABLES = {
    "wide": WIDE.to_csv(),
    "short rows": WIDE.to_csv(index=False).replace(",\n", "\n"),
    "semicolons": "Tapping 1\n\n" + WIDE.to_csv(index=False, sep=";", decimal=","),
    "ms": (1000 * WIDE).add_suffix(" (ms)").to_csv(index=False, sep="\t"),
    "row of units": (1000 * WIDE).to_csv(index=False).replace("\n", "\nms,ms\n", 1),
    "remarks": WIDE.assign(remarks="checked").to_csv(index=False),
    "long, with remarks and units": LONG.assign(x="ok")
    .to_csv(index=False)
    .replace("\n", "\n-,s,-\n", 1),
    "capitals": WIDE.rename(columns=str.upper).to_csv(index=False),
    "long": LONG.to_csv(index=False, sep=" "),
    "long in ms": LONG.assign(time_ms=1000 * LONG["time"]).drop(columns="time").to_csv(),
    "BIDS": LONG.set_axis(["trial_type", "onset"], axis=1).assign(duration=0).to_csv(sep="\t"),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_give_what_lists_give(form, tmp_path):
    (tmp_path / "x.csv").write_text(TABLES[form])
    data = bo.extract_phases(events=tmp_path / "x.csv", regions=["click", "tap"])
    np.testing.assert_allclose(data.phases, bo.extract_phases(events=BOTH).phases, atol=1e-9)


def test_timestamps_count_from_the_first_event(tmp_path):
    LONG.assign(time=stamped(LONG["time"])).to_csv(tmp_path / "x.csv")
    for events in (tmp_path / "x.csv", {name: stamped(x) for name, x in BOTH.items()}):
        data = bo.extract_phases(events=events)
        assert turns(data, "tap", TAPS[1:-1] - 1) == pytest.approx(np.arange(1, 56), abs=1e-3)


def test_channels_of_peaks_need_no_band_and_may_join_filtered_ones():
    times = np.arange(3200) / 100
    rows = [np.exp(-(((times[:, None] - x) / 0.02) ** 2)).sum(axis=1) for x in BOTH.values()]
    peaks = dict.fromkeys(BOTH, "peaks")
    mixed = {"band": (1, 3), "events": {"tap": "peaks"}, "regions": list(BOTH)}
    for options in ({"events": peaks}, mixed):
        data = bo.extract_phases(np.array(rows), sfreq=100, **options)
        assert turns(data, "tap", TAPS[1:-4]) == pytest.approx(np.arange(1, 53), abs=0.003)


NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["A", "B"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to take phases from"),
        ({"events": 1000 * WIDE}, "looks like milliseconds or samples"),
        ({"events": (WIDE * 50).round()}, "looks like milliseconds or samples"),
        ({"events": BOTH | {"tap": 1000 * TAPS}}, "do not cover the same time"),
        ({"events": {"a": 1000 * (CLICKS - 1), "b": TAPS}}, "do not cover the same time"),
        ({"events": BOTH, "window": (40, 50)}, "outside the events"),
        ({"events": BOTH, "sfreq": 2}, "too coarse"),
        ({"events": BOTH, "band": (1, 3)}, "need signals"),
        ({"events": BOTH, "regions": ["tap", "clik"]}, "Did you mean 'click'"),
        ({"events": {"a": [TAPS, TAPS], "b": CLICKS}}, "1 lists of event times for 2 trials"),
        ({"events": {"a": stamped(TAPS), "b": CLICKS}}, "Some events are dates"),
        ({"events": {"a": "peaks"}}, "need its channel"),
        ({"events": {"a": 3}}, "must be a list of times"),
        ({"events": NOISE}, "samples of a signal"),
        ({"events": NOISE.assign(time=np.arange(300))}, "If these are signals"),
        ({"signals": WIDE}, "events= "),
        ({"signals": WIDE, "band": (1, 3)}, "only rise.*events= "),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bo.InputError, match=message):
        bo.extract_phases(**options)


def flickered():
    wave = np.sin(2 * np.pi * 6 * np.arange(256) / 64)
    noise = np.random.default_rng(0).normal(size=(8, 2, 256))
    return np.concatenate([np.broadcast_to(wave, (8, 1, 256)), noise + wave], axis=1)


@pytest.mark.parametrize("step", ["orthogonalize", "subtract_evoked"])
def test_an_external_region_neither_changes_nor_is_changed(step):
    options = {"band": (4, 8), "sfreq": 64}
    data = bo.extract_phases(flickered(), **options, **{step: True}, external="R1").phases.values
    alone = bo.extract_phases(flickered()[:, :1], **options).phases.values
    rest = bo.extract_phases(flickered()[:, 1:], **options, **{step: True}).phases.values
    np.testing.assert_allclose(data, np.concatenate([alone, rest], axis=1))


def test_following_a_stimulus_is_no_leakage():
    assert bo.extract_phases(flickered()[:, :2], (4, 8), sfreq=64).warnings
    assert not bo.extract_phases(flickered()[:, :2], (4, 8), sfreq=64, external="R1").warnings


def test_external_pulses_are_no_dropouts_but_a_pause_is_left_out():
    samples = np.arange(4000)
    signals = np.array([samples % 100 == 0, np.random.default_rng(0).normal(size=4000)])
    options = {"sfreq": 100, "external": "R1"}
    data = bo.extract_phases(signals, (4.7, 5.3), **options)  # the fifth harmonic
    (only,) = data.warnings
    assert only.startswith("No peak stands above the background in the band of R2.")
    assert turns(data, "R1", 30) - turns(data, "R1", 10) == pytest.approx(100, abs=0.01)
    signals[0, 1500:2500] = 0
    data = bo.extract_phases(signals, (0.5, 1.5), **options)
    assert "pauses in 1 place" in data.warnings[0] and np.isnan(turns(data, "R1", 20))
