"""Data and networks that the amplitude model's tests share."""

from functools import partial

import xarray as xr

import bayesosc as bo

BAND = (7, 13)
amplitude = partial(bo.Network, dynamics="amplitude")


def waxing(coupling, n_trials=40, seed=0, regions="AB", duration=4.0, **options):
    frequency = {name: 10 + 0.15 * k for k, name in enumerate(regions)}
    options = {"growth": -1.0, "delay": 0.016, **options}
    return bo.simulate.stuart_landau(
        frequency, coupling, n_trials, duration, 128, seed=seed, **options
    )


def in_conditions(rest, task):
    labels = ["rest"] * rest.sizes["trial"] + ["task"] * task.sizes["trial"]
    return xr.concat([rest, task], "trial").assign_coords(condition=("trial", labels))


def recorded(signals, seed=0, **options):
    sensors = bo.simulate.record(signals, background=0.5, seed=seed, **options)
    return bo.extract_phases(sensors, BAND, orthogonalize=False)
