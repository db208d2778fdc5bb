"""Degrees, raw signals, complex values, milliseconds and other dims: taken rightly, or named."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesosc as bo
from bayesosc import measures as m

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
RAW, OTHER = RNG.normal(size=(2, 40, 400))
TIMES = np.arange(400) / 100
ANALYTIC = m.analytic_signal(RAW, 100, (4, 8))
PHASES, POWER = np.angle(ANALYTIC), OTHER**2
SYSTEM = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 1}, resetting={"flash->A sin1": 1})
FLASH = {"flash": (0, 0.1)}
FEW = {"n_permutations": 19}

RADIANS = {
    "wrapped": PHASES,
    "from 0": PHASES % (2 * np.pi),
    "unwrapped": np.unwrap(PHASES),
    "time first": np.unwrap(PHASES).T,
    "differences": PHASES - PHASES[::-1],
    "one moment": np.unwrap(PHASES)[:, 50],
    "noisy, through 0": np.linspace(-6, 6, 64) + RNG.normal(0, 0.3, (40, 64)),
    "clustered": RNG.vonmises(0, 20, (40, 400)),
    "normal": RNG.normal(size=200),
}
MISTAKEN = {
    "degrees": np.degrees(PHASES),
    "degrees from 0": np.degrees(PHASES) % 360,
    "degrees, unwrapped": np.degrees(np.unwrap(PHASES)),
    "raw signal in volts": 2e-5 * RAW,
    "raw signal in microvolts": 20 * RAW,
    "raw signal, standardised": RAW,
    "raw signal, filtered": ANALYTIC.real,
    "raw signal with an offset": 2048 + 500 * ANALYTIC.real,
}
ON_PHASES = {
    "itpc": m.itpc,
    "plv": lambda x: m.plv(PHASES, x),
    "ppc": m.ppc,
    "rayleigh_test": m.rayleigh_test,
    "itpc_test": partial(m.itpc_test, weights=POWER[:, 0], **FEW),
    "plv_test": lambda x: m.plv_test(x, PHASES, **FEW),
    "phase_consistency": m.phase_consistency,
    "erpac": lambda x: m.erpac(x, POWER),
    "power_correlation": lambda x: m.power_correlation(x, POWER, RAW**2, n_bins=1),
    "periods": lambda x: m.information_transfer_test(RAW, OTHER, surrogate="periods", phase=x),
    "spike_phases": lambda x: m.spike_phases([1], xr.DataArray(x[0], {"time": TIMES})),
}


@pytest.mark.parametrize("kind", RADIANS)
def test_radians_in_any_form_bring_no_warning(kind):
    assert_allclose(m.itpc(RADIANS[kind]), np.abs(np.exp(1j * RADIANS[kind]).mean(axis=0)))


@pytest.mark.parametrize("kind", MISTAKEN)
def test_what_is_no_phase_is_named(kind):
    name = "degrees" if "degrees" in kind else "raw signal"
    with pytest.warns(UserWarning, match=name):
        m.plv(MISTAKEN[kind], PHASES)
    with pytest.raises(bo.InputError, match=name):
        bo.PhaseData(MISTAKEN[kind].reshape(20, 2, -1), 100)


@pytest.mark.parametrize("measure", ON_PHASES.values(), ids=ON_PHASES)
def test_every_measure_of_phases_notices_degrees(measure):
    with pytest.raises(UserWarning, match="degrees"):
        measure(np.degrees(PHASES))


def test_a_few_scattered_degrees_are_noticed():
    with pytest.warns(UserWarning, match="degrees"):
        m.itpc(np.degrees(np.random.default_rng(0).vonmises(1, 4, 20)))


@pytest.mark.parametrize("dims", [("trial", "time"), ("Epochs", "times"), ("trials", "sample")])
def test_dims_are_taken_in_any_order_and_spelling(dims):
    def named(values):
        return xr.DataArray(values, dims=dims).T

    x, y = named(RAW), named(OTHER)
    assert_allclose(m.itpc(named(PHASES)), m.itpc(PHASES))
    assert_allclose(m.itpc(named(PHASES), 0), m.itpc(PHASES, 1))  # a number is taken at its word
    assert_allclose(m.erpac(named(PHASES), named(POWER)), m.erpac(PHASES, POWER))
    assert_allclose(m.analytic_signal(x, 100, (4, 8)).T, ANALYTIC)
    assert_allclose(m.coherence(x, y, 100).coherence, m.coherence(RAW, OTHER, 100).coherence)
    assert m.phase_slope_index(x, y, 100) == pytest.approx(m.phase_slope_index(RAW, OTHER, 100))
    ours, plain = (m.difference_test(m.itpc, *[f(PHASES)] * 2, **FEW) for f in (named, np.array))
    assert_allclose(ours.z, plain.z)


def test_dims_that_cannot_be_what_is_needed_are_named():
    by_channel = xr.DataArray(PHASES, dims=("channel", "time"))
    assert_allclose(m.phase_consistency(by_channel.T), m.phase_consistency(PHASES))
    with pytest.warns(UserWarning, match="runs over 'channel'"):
        m.itpc(by_channel)
    with pytest.raises(bo.InputError, match="latency, channel, and the last is not time"):
        m.iaaft(by_channel.rename(time="latency").T)


def test_labelled_arguments_go_by_their_names():
    phases = bo.simulate.phases(SYSTEM, 2, 1, 20, stimuli=FLASH).phases
    sizes = 1 + phases**2
    data = bo.PhaseData(phases, amplitudes=sizes.isel(region=[1, 0]).transpose("region", ...))
    assert_allclose(data.amplitudes, sizes)
    first = xr.DataArray([[2.0, 3], [0, 1]], {"channel": ["B", "A"], "trial": [0, 1]})
    noise = xr.DataArray([1, 0], {"region": ["B", "A"]})
    made = bo.simulate.phases(SYSTEM, 2, initial=first, observation_sd=noise, stimuli=FLASH)
    assert made.phases.sel(region="A")[:, 0].values.tolist() == [0, 1]


def test_a_time_coordinate_in_milliseconds_is_converted():
    wave = xr.DataArray(np.cos(2 * np.pi * 10 * TIMES), {"times": 1000 * TIMES - 500})
    assert m.wavelet_ridge(wave, 100, (5, 20)).time.mean() == pytest.approx(TIMES.mean() - 0.5)


REFUSED = {
    "step is 250 s": lambda: m.sliding_information_transfer(
        RAW, OTHER, sfreq=100, window=1, step=250
    ),
    "4 ms is 0.004": lambda: bo.simulate.linear(0.3, delay=4),
    "200 cycles": lambda: bo.simulate.four_units(0.3, delay=4),
    "looks like milliseconds": lambda: bo.simulate.phases(SYSTEM, stimuli={"flash": (0, 100)}),
    "complex": lambda: bo.PhaseData(ANALYTIC[:2], 100),
    "Hilbert": lambda: bo.inspect(ANALYTIC[:2], sfreq=100),
    "finite real phases": lambda: bo.simulate.phases(SYSTEM, initial=np.array([1j, 1])),
    "real and imaginary": lambda: bo.phase_response(lambda z: 1j * z, np.array([1j, 1])),
}
WARNED = {
    "in phase_difference reach 90": lambda: bo.simulate.linear(0.3, phase_difference=90),
    "reach 180": lambda: bo.simulate.linear_correlation(np.linspace(-180, 180, 20), 0.3),
    "in initial ": lambda: bo.simulate.phases(SYSTEM, initial=[0, 45], stimuli=FLASH),
    "in initial_difference": lambda: bo.simulate.finger_movements(initial_difference=(170, 190)),
    "milliseconds": lambda: m.spike_phases(
        np.arange(2, 4000, 50), xr.DataArray(PHASES[0], {"time": TIMES})
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_another_unit_or_kind_is_refused(message):
    with pytest.raises(bo.InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize("message", WARNED)
def test_a_doubtful_unit_brings_a_warning(message):
    with pytest.raises(UserWarning, match=message):
        WARNED[message]()


def test_epochs_after_a_hilbert_transform_are_refused_as_complex():
    import mne

    info = mne.create_info(["A", "B"], 100, "eeg")
    epochs = mne.EpochsArray(RAW.reshape(20, 2, -1), info, verbose="error").apply_hilbert()
    with pytest.raises(bo.InputError, match="complex, as after a Hilbert"):
        bo.extract_phases(epochs, (4, 8))
