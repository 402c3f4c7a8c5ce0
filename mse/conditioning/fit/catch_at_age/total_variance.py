"""SDs of recruitment and of the indices that are shares of one total variance, as in iSCAM."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from mse.assessment.known_values import either
from mse.config import Part, real
from mse.numerics.arrays import Array

_Shape: TypeAlias = Annotated[float, real(above=0, most=1e12)]
_Share: TypeAlias = Annotated[float, real(above=0, below=1)]
_Precision: TypeAlias = Annotated[float, real(least=1e-3, most=1e6)]
_SHARE_BOUNDS, _PRECISION_BOUNDS = (0.001, 0.999), (0.01, 1000)


class BetaPrior(Part):
    """A beta prior on a share."""

    alpha: _Shape
    """The first shape. The mean is alpha / (alpha + beta)."""
    beta: _Shape
    """The second shape."""


class GammaPrior(Part):
    """A gamma prior on a positive number."""

    shape: _Shape
    """The shape. The mean is shape / rate."""
    rate: Annotated[float, real(least=0, most=1e12)]
    """The rate. With a shape of 1, a rate of 0 makes the prior flat."""


def _is_prior(value: object) -> bool:
    return isinstance(value, dict)


class Sigmas(NamedTuple):
    recruitment: float
    survey: float
    """The SD of an index whose relative precision is 1."""

    @classmethod
    def of(cls, share: float, precision: float) -> "Sigmas":
        return cls(math.sqrt((1 - share) / precision), math.sqrt(share / precision))


class TotalVariance(Part):
    """One variance, which is divided between recruitment and the indices. It sets each `sigma` that is left out."""

    index_share: Annotated[BetaPrior | float, either(_is_prior, BetaPrior, _Share, "number, or {alpha, beta}")]
    """The indices' share (iSCAM's rho), fixed or with a beta prior."""
    precision: Annotated[GammaPrior | float, either(_is_prior, GammaPrior, _Precision, "number, or {shape, rate}")]
    """One over the variance (iSCAM's vartheta), fixed or with a gamma prior."""

    def start(self) -> Sigmas:
        """Return the SDs at the means of the priors."""
        share, precision = self.index_share, self.precision
        if isinstance(share, BetaPrior):
            share = float(np.clip(share.alpha / (share.alpha + share.beta), *_SHARE_BOUNDS))
        if isinstance(precision, GammaPrior):
            precision = float(np.clip(precision.shape / precision.rate, *_PRECISION_BOUNDS)) if precision.rate else 1.0
        return Sigmas.of(share, precision)

    def mode(self, residuals: "Residuals") -> Sigmas:
        """Return the SDs at the mode of the share and the precision, with the stock held as it is."""
        from scipy.optimize import minimize

        share, precision = self.index_share, self.precision

        def objective(logs: Array) -> float:
            own_share, own_precision = np.exp(logs)
            value = residuals.misfit(Sigmas.of(own_share, own_precision))
            if isinstance(share, BetaPrior):
                value -= (share.alpha - 1) * logs[0] + (share.beta - 1) * math.log1p(-own_share)
            if isinstance(precision, GammaPrior):
                value -= (precision.shape - 1) * logs[1] - precision.rate * own_precision
            return value

        bounds = np.log(
            [
                _SHARE_BOUNDS if isinstance(share, BetaPrior) else (share, share),
                _PRECISION_BOUNDS if isinstance(precision, GammaPrior) else (precision, precision),
            ]
        )
        optimum = minimize(objective, bounds.mean(axis=1), bounds=bounds, method="L-BFGS-B", tol=1e-13)
        return Sigmas.of(*np.exp(optimum.x))


class Residuals(NamedTuple):
    """The residuals whose SDs come from the total variance. None of them includes a bias correction."""

    recruitment: Array
    """Log recruits less the log of the curve, [year]. It is empty if recruitment has a `sigma` of its own."""
    autocorrelation: float
    indices: list[tuple[Array, Array, bool]]
    """Each survey's log(index / fitted) and relative precision, [year with a value], and whether it corrects bias."""

    def misfit(self, sigmas: Sigmas) -> float:
        """Return their negative log likelihood, without its constants."""
        x, rho = self.recruitment + sigmas.recruitment**2 / 2, self.autocorrelation
        value = _normal(np.concatenate([x[:1], (x[1:] - rho * x[:-1]) / math.sqrt(1 - rho**2)]), sigmas.recruitment)
        for residuals, precision, bias_corrected in self.indices:
            sigma = sigmas.survey / precision
            value += _normal(residuals + bias_corrected * sigma**2 / 2, sigma)
        return value


def _normal(residuals: Array, sigma: Array | float) -> float:
    return float(np.sum(np.log(sigma) + 0.5 * (residuals / sigma) ** 2))
