"""Where the ascent begins: a regression of phase increments on the Fourier terms."""

import numpy as np

from bayesosc._arrays import TAU, Floats, Ints, wrap
from bayesosc.models._edges import edge_label
from bayesosc.models._likelihood import Climb
from bayesosc.models._mirrors import Mirrors
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._drift import Regression, noise_regression
from bayesosc.models.phase._scales import regression_lag

_FAST_DIFFUSION = 0.7  # rad² from one sample to the next


def _features(density: PhaseDensity, phases: Floats, interval: float) -> tuple[Floats, Floats]:
    """What each coefficient and frequency adds to the phase per interval, and to which region."""
    table, layout, count = density.table, density.layout, phases.shape[-1]
    angles = phases @ table.angles.T
    if density.arrangement.shifted:
        angles -= density.raw_slots(layout.mean)[0, density.arrangement.n_kernel :]
    slow = np.abs(table.angles @ density.scales.observed_frequency) * interval < 0.25
    slow &= table.gate < 0
    features = np.ones((*phases.shape[:2], table.n_slots + count))
    features[..., : table.n_slots : 2] = -np.sin(angles) * slow
    features[..., 1 : table.n_slots : 2] = np.cos(angles) * slow
    # Looking at an interval's end would bias the estimate wherever phases diffuse.
    features = features[:, :-1] if density.stochastic else (features[:, :-1] + features[:, 1:]) / 2
    owner = np.vstack([np.repeat(table.targets, 2, axis=0), np.eye(count)])
    return TAU * interval * features, owner


def _noise(density: PhaseDensity, scatter: Floats, interval: float) -> tuple[Floats, Floats]:
    """Observation and diffusion variances, from the increments' residual variance."""
    samples = density.samples
    if interval < 1.5 * samples.spacing:
        return scatter / 8, 0.75 * scatter / interval
    # Second differences have variance 6 R + 2 Q spacing, and the increments 2 R + Q interval.
    bends = (samples.differences(2) ** 2).mean(axis=1)
    share = samples.spacing / interval
    observation = (bends - 2 * share * scatter) / (6 - 4 * share)
    observation = observation.clip(0.01 * bends, None).clip(None, 0.45 * scatter) + 1e-12
    return observation, (scatter - 2 * observation).clip(1e-12) / interval


def _noise_information(ratio: Floats) -> Floats:
    """Per sample, on the log sds of sensor noise and of a random walk, by Whittle's formula.

    `ratio` is, per region, the noise's variance over that of the walk's step.
    """
    share, square = (1 + 4 * ratio) ** -0.5, (1 + 2 * ratio) * (1 + 4 * ratio) ** -1.5
    both = np.diag(share - square)
    return 2 * np.block([[np.diag(1 - 2 * share + square), both], [both, np.diag(square)]])


def regression_start(density: PhaseDensity) -> tuple[Floats, Floats]:
    """Parameters to start from, and a rough information matrix for them."""
    samples, layout = density.samples, density.layout
    lag = regression_lag(float(density.scales.coupling_sd.max()), samples.spacing)
    lag = min(max(lag, 1), max(int(np.median(samples.length)) // 4, 1))
    interval = lag * samples.spacing
    phases = samples.phases[:, ::lag]
    valid = samples.valid[:, ::lag][:, 1:]
    features, owner = _features(density, phases, interval)
    features *= valid[..., None]
    slots = np.arange(len(owner))
    expected = TAU * interval * density.scales.observed_frequency
    moves = (expected + wrap(np.diff(phases, axis=1) - expected)) * valid[..., None]
    gram = features.swapaxes(1, 2) @ features * (owner @ owner.T)

    theta, scatter = layout.mean.copy(), (moves - expected)[valid].var(axis=0) + 1e-12
    for _ in range(2):
        weight = owner @ (1 / scatter)
        information = density.routing.pull_back_matrix(gram * weight, slots)
        misses = moves - (features * density.raw_slots(theta)[:, None, slots]) @ owner
        score = np.zeros((len(features), density.arrangement.n_raw))
        score[:, slots] = (features * (misses @ owner.T)).sum(axis=1) * weight
        uphill = layout.sd * density.routing.pull_back(score) - (theta - layout.mean) / layout.sd
        precision = information * layout.sd * layout.sd[:, None]
        precision += np.diag(1 + 1e-12 * np.diag(precision))
        theta = theta + layout.sd * np.linalg.solve(precision, uphill)
        misses = moves - (features * density.raw_slots(theta)[:, None, slots]) @ owner
        scatter = (misses[valid] ** 2).mean(axis=0) + 1e-12

    observation, diffusion = _noise(density, scatter, interval)
    observation, diffusion = observation[samples.modelled], diffusion[samples.modelled]
    at, diagonal = layout.variables["observation_sd"].at, np.zeros(layout.size)
    theta[at] = np.log(observation) / 2
    if density.stochastic:
        walk = layout.variables["diffusion"].at
        theta[walk] = np.log(diffusion) / 2
    if density.stochastic and lag > 1:
        both = np.ix_(np.r_[at, walk], np.r_[at, walk])
        ratio = observation / (diffusion * samples.spacing)
        information[both] += samples.length.sum() * _noise_information(ratio)
    else:
        diagonal[at] = samples.length.sum() * (2 if lag > 1 else 0.2)
        if density.stochastic:
            diagonal[walk] = valid.sum()
    if "start" in layout.variables:
        _start_first_phases(density, theta, diagonal)
    for name in {"wander", "follow"} & set(layout.variables):
        diagonal[layout.variables[name].at] = valid.sum()
    for name in ("observation_sd", "diffusion") if density.stochastic else ():
        held = layout.indices(name)[samples.given[samples.modelled]]
        theta[held] = layout.mean[held]
    _start_courses(density, theta, information)
    return theta, information + np.diag(diagonal)


def _start_first_phases(density: PhaseDensity, theta: Floats, diagonal: Floats) -> None:
    """Fill in the distribution of the trials' first phases, and its diagonal of the information."""
    samples, layout = density.samples, density.layout
    variable, children = layout.variables["start"], np.flatnonzero(samples.parent >= 0)
    first = samples.phases[:, 0]
    apart = np.exp(1j * (first[:, children] - first[:, samples.parent[children]]))
    members = np.array([samples.start_group == name for name in variable.coords["start_condition"]])
    sizes = members.sum(axis=1, keepdims=True)
    centre = members @ apart / sizes
    spread = (1 - np.abs(centre) ** 2).clip(0.05)
    theta[variable.at] = (centre / np.sqrt(spread)).ravel().view(float)
    diagonal[variable.at] = np.repeat(sizes * 2 * spread.clip(0.3), 2)


def _start_courses(density: PhaseDensity, theta: Floats, information: Floats) -> None:
    """Fill in the changes over time, and their information."""
    layout, table, splines = density.layout, density.table, density.splines
    drift = density.traits.drift
    if splines is None or drift is None:
        return

    def fill(at: Ints, regression: Regression, drifts: list[float]) -> None:
        free, columns = at[at >= 0], regression.at[:, 1:][at >= 0]
        theta[free] = regression.estimate(np.array(drifts)).ravel()[columns]
        information[np.ix_(free, free)] = regression.gram[np.ix_(columns, columns)]

    for target, (rates, terms) in density.regressions.items():
        name, at = table.regions[target], np.full(rates.at[:, 1:].shape, -1)
        if "course" in layout.variables:
            at[:-1] = layout.indices("course")[terms]
        if name in drift.paces:
            at[-1] = layout.indices("frequency_course")[list(drift.paces).index(name)]
        drifts = [drift.edges.get(edge_label(table.terms[k].edge), 0.0) for k in terms]
        fill(at, rates, [*drifts, drift.paces.get(name, 0.0)])
        if name in drift.noises:
            noise, row = noise_regression(rates, splines), list(drift.noises).index(name)
            for kind in ("observation_course", "diffusion_course"):
                fill(layout.indices(kind)[[row]], noise, [drift.noises[name]])


def other_starts(density: PhaseDensity, theta: Floats) -> list[Floats]:
    """With no coupling, and with double. They are fixed, so the free energy has no seed."""
    layout, idle, doubled = density.layout, theta.copy(), theta.copy()
    for name in {"a", "b", "course"} & set(layout.variables):
        idle[layout.variables[name].at] = 0
        doubled[layout.variables[name].at] *= 2
    at = layout.variables["frequency"].at
    reach = 3 * layout.sd[at]
    idle[at] = density.scales.observed_frequency[density.samples.modelled].clip(
        layout.mean[at] - reach, layout.mean[at] + reach
    )
    return [idle] if density.stochastic else [idle, doubled]


def locked_start(density: PhaseDensity, theta: Floats) -> Floats:
    """With edges strong enough to hold the observed phase locking against the diffusion.

    Where phases diffuse fast, weak coupling has no effect by the next sample. The density is
    then flat around zero coupling, and no ascent from there would find the peak.
    """
    table = density.table
    samples = density.samples
    variables = density.layout.variables
    theta = theta.copy()
    locking = np.exp(1j * samples.phases[samples.valid] @ table.angles.T).mean(axis=0)
    size = np.abs(locking).clip(1e-3, 0.99)
    diffusion = table.angles[:, samples.modelled] ** 2 @ np.exp(
        2 * theta[variables["diffusion"].at]
    )
    sharing = np.abs(table.angles) @ table.targets.sum(axis=0)  # waves that share the work
    acting = np.maximum(sharing, 1)
    amplitude = diffusion / (-4 * TAU * np.log(size) * np.maximum(size, np.exp(-1)) * acting)
    coefficients = 1.3 * (amplitude * locking / size).view(float)[table.slots]  # with a margin
    # Where that would be far out in the prior, let the phases diffuse less instead.
    excess = max(np.abs(coefficients / density.layout.sd[variables["a"].at]).max() / 3, 1)
    theta[variables["a"].at] = coefficients / excess
    theta[variables["diffusion"].at] -= np.log(excess) / 2
    return theta


def following_start(density: PhaseDensity, theta: Floats) -> Floats:
    """With each follower a near copy of its leader, held lightly where it was seen."""
    layout, table, samples = density.layout, density.table, density.samples
    theta, follows = other_starts(density, theta)[0], density.arrangement.follows
    leaders = np.bincount(follows[:, 0], minlength=len(table.regions))
    targets = np.array([table.regions.index(target) for _, target in table.edges])
    at = layout.indices("follow")
    theta[at[at >= 0]] = 0.95 / leaders[targets[at >= 0]]
    theta[layout.indices("diffusion")[leaders[samples.modelled] > 0]] -= 1.5
    locking = np.exp(1j * samples.phases[samples.valid] @ table.angles.T).mean(axis=0)
    held = locking * (leaders[table.target] > 0)
    theta[layout.variables["a"].at] = (
        held.view(float)[table.slots] * layout.sd[layout.variables["a"].at]
    )
    return theta


def _misses(density: PhaseDensity, theta: Floats) -> Floats:
    """(modelled region, segment, sample)."""
    return density.misses(theta)[1].transpose(2, 0, 1).compress(density.samples.modelled, axis=0)


def _products(a: Floats, b: Floats) -> Floats:
    """Summed per region."""
    return np.einsum("rst,rst->r", a, b)


def leaves_white_residuals(density: PhaseDensity, theta: Floats) -> bool:
    misses = _misses(density, theta)
    lagged = _products(misses[..., 1:], misses[..., :-1])
    return bool((lagged < 0.05 * _products(misses, misses)).all() and misses.shape[2] > 20)


def with_fitted_noise(density: PhaseDensity, theta: Floats) -> Floats:
    """A deterministic start, with observation sds and first phases that suit its residuals."""
    theta, variables, samples = theta.copy(), density.layout.variables, density.samples
    misses, shifts = _misses(density, theta), None
    if "start_offset" in variables:
        early = misses[..., 1 : 2 + misses.shape[2] // 20]
        shifts = early.sum(axis=2).T / (early.shape[2] + 1)
        theta[variables["start_offset"].at] = (
            shifts / np.exp(theta[variables["observation_sd"].at])
        ).ravel()
        misses = _misses(density, theta)
    sd = np.sqrt(_products(misses, misses) / (samples.length - 1).sum() + 1e-24)
    theta[variables["observation_sd"].at] = np.log(sd)
    if shifts is not None:
        theta[variables["start_offset"].at] = (shifts / sd).ravel()
    return theta


def try_starts(density: PhaseDensity, mirrors: Mirrors | None, climb: Climb) -> None:
    """Climb from the regression estimate, and from others where it may have misled."""
    theta, information = regression_start(density)

    def climb_from(theta: Floats) -> Floats:
        theta = theta if mirrors is None else mirrors.inside(theta)
        if density.stochastic:
            return climb(theta, information)[0]
        return climb(with_fitted_noise(density, theta))[0]

    if len(density.arrangement.follows):
        climb_from(following_start(density, theta))
    reached = climb_from(theta)
    # A filter on thinned data can put coupling down to noise. A trajectory can fit with a turn
    # too many or too few, but then leaves smooth residuals.
    if density.stochastic:
        doubtful = density.samples.thinned
    else:
        doubtful = not leaves_white_residuals(density, reached)
    rivals = other_starts(density, theta) if doubtful and density.table.terms else []
    if rivals and density.stochastic:
        diffusion = density.layout.unpack(reached)["diffusion"]
        if diffusion.max() ** 2 * density.samples.spacing > _FAST_DIFFUSION:
            rivals.append(locked_start(density, theta))
    for rival in rivals:
        climb_from(rival)
