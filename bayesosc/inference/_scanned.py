"""A likelihood computed by its PyTensor definition, in place of its compiled twin."""

from dataclasses import replace

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.inference._laplace import Gaussian, refit
from bayesosc.models._likelihood import Likelihood
from bayesosc.models._mirrors import Mirrors

_NUDGE = 1e-6  # of a prior sd


class _Scanned(Likelihood):
    """Only as much as an ascent needs."""

    def __init__(self, likelihood: Likelihood) -> None:
        import pytensor  # slow to import
        import pytensor.tensor as pt
        from pytensor.compile.mode import Mode

        self.layout, self.patience = likelihood.layout, likelihood.patience
        self._mirrors = likelihood.mirrors
        theta = pt.tensor("theta", shape=(self.layout.size,), dtype="float64")
        total = likelihood.unfolded().symbolic(theta, "scan").sum()
        outputs = [total, pytensor.grad(total, theta)]  # the scan's time dwarfs the rest's
        self._function = pytensor.function([theta], outputs, Mode("py", "fast_compile"))

    @property
    def mirrors(self) -> Mirrors | None:
        return self._mirrors

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self._function(theta)
        return (float(value), gradient) if np.isfinite(value) else (-np.inf, np.zeros(len(theta)))

    def hessian(self, theta: Floats) -> Floats:
        nudges = np.diag(_NUDGE * self.layout.sd)
        gradients = self.values_and_gradients(np.vstack([theta, theta + nudges]))[1]
        hessian = (gradients[1:] - gradients[0]) / nudges.diagonal()[:, None]
        return (hessian + hessian.T) / 2


def laplace_by_scan(likelihood: Likelihood, near: Gaussian) -> Gaussian:
    """The scan's own peak, curvature and free energy. The ascent starts from the kernel's peak."""
    found = refit(_Scanned(likelihood), near)  # type: ignore[abstract]
    return replace(found, trouble=found.trouble or near.trouble)
