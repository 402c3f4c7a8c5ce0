"""The estimator `surplus_production`. The model itself is imported, and compiled, only when a study uses it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.assessment.catch_at_age.assumptions import Prior
from mse.assessment.catch_at_age.inputs import LognormalPrior
from mse.assessment.known_values import either
from mse.assessment.production.parameters import KEYS, RANGES, K, R
from mse.config import Fault, Faults, ModelInfo, Name, Proportion, Year, real
from mse.config.part import refusal
from mse.numerics.arrays import Array, Mask, Vector
from mse.procedures.base import Estimator, Explanation, survey_faults
from mse.procedures.data import Data, DataError

if TYPE_CHECKING:
    from mse.assessment.production.fit import ProductionFit

_NAMED_SHAPES = {"schaefer": 1.0, "fox": 0.0}
_ShapeWord = Literal["schaefer", "fox", "estimated"]
_Estimated = Literal["estimated"]
_CURE = "Fix r or k, or give it a prior, as in r: {median: 0.3, cv: 0.5}."


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value[:1].isalpha()


class SurplusProduction(Estimator):
    """Fits a surplus-production model with observation error, and gives the advice year's starting biomass. Rules may
    use `estimated_B0`, `estimated_BMSY`, `estimated_FMSY`, `estimated_MSY` and last year's `estimated_F`.
    """

    publishes = ("estimated_B0", "estimated_BMSY", "estimated_FMSY", "estimated_MSY", "estimated_F")
    points_on_own_scale = publishes
    kernel_module = "mse.assessment.production.search"
    slow = True

    type: Literal["surplus_production"]
    surveys: Annotated[list[Name], Field(min_length=1)]
    """The indices to fit.

    Each has its own q and sigma.
    """
    shape: Annotated[
        _ShapeWord | float,
        either(_is_word, _ShapeWord, Annotated[float, real(above=-1, most=20)], "schaefer, fox, estimated or a number"),
    ] = "schaefer"
    """Pella and Tomlinson's p: 1 for `schaefer`, 0 for `fox`.

    Production is (r / p) B (1 - (B / K)^p).
    """
    r: Prior | None = None
    """The growth rate. Default: estimated freely."""
    k: Prior | None = None
    """The carrying capacity. Default: estimated freely."""
    initial_depletion: Annotated[
        _Estimated | Prior, either(_is_word, _Estimated, Prior, "estimated, a number or a prior")
    ] = Prior.model_construct(median=1.0, cv=0.0)
    """B/K at the start of the first year. Default: 1."""
    first_year: Year | None = None
    """The model's first calendar year. Default: the first with data.

    Data are a catch or an index.
    """
    timing: Proportion = 0.0
    """The share of the year that has passed when the indices are taken.

    Biomass is interpolated.
    """
    on_bound: Literal["fail", "use"] = "fail"
    """Whether a fit that ends on a bound is failed advice, or is used."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        faults = []
        if len(set(self.surveys)) < len(self.surveys):
            faults.append(Fault(("surveys",), "names a survey twice. Remove one."))
        for i, prior in enumerate(self._priors()):
            least, most = RANGES[i]
            if i != K and prior and prior.cv and not least < prior.median < most:
                message = f"must be between {least:g} and {most:g}, the range in which it is estimated."
                faults.append(Fault((KEYS[i], "median"), message))
            elif i == R and prior and prior.median >= 2:
                faults.append(Fault(("r",), "must be below 2, since from there on the model has no stable biomass."))
        if faults:
            raise refusal(faults)
        return self

    def faults(self, model_info: ModelInfo) -> Faults:
        for name in self.surveys:
            yield from survey_faults(model_info, name, self._values_needed(), "surveys")
        if self.first_year is not None and self.first_year not in (history := model_info.history):
            yield Fault(("first_year",), f"must be in the history, which is from {history[0]} to {history[-1]}.")

    def estimate(self, data: Data) -> Vector:
        from mse.assessment.production.fit import f_at

        fit = self._fit(data)
        usable = self._usable(fit)
        with np.errstate(all="ignore"):  # A failed replicate's numbers mean nothing.
            points = (fit.k, fit.bmsy, f_at(fit.msy_rate), fit.msy, f_at(fit.last_rate))
        for name, values in zip(self.publishes, points, strict=True):
            data.publish(name, np.where(usable, values, np.nan))
        return np.where(usable, fit.biomass, np.nan)

    def explain(self, data: Data) -> Explanation:
        fit = self._fit(data)
        if not self._usable(fit)[0]:
            return Explanation(concern=_concern(fit, " To use such a fit all the same, give on_bound: use."))
        return Explanation(tuple(self._figures(fit, data.year)), _concern(fit))

    def _priors(self) -> list[LognormalPrior | None]:
        given = (self.r, self.k, self.initial_depletion)
        p = _NAMED_SHAPES.get(self.shape) if isinstance(self.shape, str) else self.shape
        return [
            *(prior.lognormal if isinstance(prior, Prior) else None for prior in given),
            None if p is None else LognormalPrior(1 + p),
        ]

    def _values_needed(self) -> int:
        """With fewer values, an index could be fitted exactly, and its sigma of 0 would outweigh all other data."""
        return 2 + sum(prior is None or prior.cv > 0 for prior in self._priors())

    def _usable(self, fit: "ProductionFit") -> Mask:
        inside = ~fit.on_bound.any(axis=1) | (self.on_bound == "use")
        return fit.survives & fit.converged & ~fit.on_ridge & inside

    def _fit(self, data: Data) -> "ProductionFit":
        from mse.assessment.production.fit import fit

        return fit(*self._series(data), self._priors(), self.timing)

    def _series(self, data: Data) -> tuple[Array, Array]:
        """Return the catch, [replicate, year], and the indices, [replicate, survey, year], from the first year on."""
        catch, index = data.catch[:, :-1], np.stack([data.index[name] for name in self.surveys], axis=1)
        if self.timing:
            index[:, :, -1] = np.nan  # It depends on the catch that is being advised.
        if np.isnan(catch).all():
            raise DataError("a surplus-production model needs catches, and there are none.")
        if self.first_year is None:
            firsts = (~np.isnan(catch) | ~np.isnan(index[:, :, :-1]).all(axis=1)).argmax(axis=1)
            first = int(firsts[0])
            if (firsts != first).any():
                raise DataError("the replicates' data begin in different years. Give the estimator a first_year.")
        elif not 0 <= (first := self.first_year - int(data.years[0])) < catch.shape[1]:
            raise DataError(f"first_year must be from {data.years[0]} to {data.year - 1}, the years of the data.")
        years, catch, index = data.years[first:], catch[:, first:], index[:, :, first:]
        if (gaps := np.isnan(catch).any(axis=0)).any():
            raise DataError(
                f"a surplus-production model needs the catch in every year from {years[0]}, and "
                f"{years[gaps.argmax()]} has none. Give it, or give the estimator a later first_year."
            )
        if self.k is None and not catch.any(axis=1).all():
            raise DataError("every catch is 0, so the data cannot show the size of the stock. Give the estimator a k.")
        for name, values in zip(self.surveys, index.swapaxes(0, 1), strict=True):
            if (zero := (values <= 0).any(axis=0)).any():
                raise DataError(
                    f"the survey {name} is 0 in {years[zero.argmax()]}, which a lognormal index cannot be. "
                    "In real data, leave that value empty."
                )
            if (count := (~np.isnan(values)).sum(axis=1).min()) < (needed := self._values_needed()):
                raise DataError(f"this fit needs {needed} values of the survey {name}, which has {count}.")
        return catch, index

    def _figures(self, fit: "ProductionFit", year: int) -> Iterator[tuple[str, str, float]]:
        from mse.assessment.production.fit import f_at

        yield "r", "the rate of growth", fit.r[0]
        yield "K", "the carrying capacity, estimated_B0", fit.k[0]
        yield "shape", "p, which is 1 for Schaefer and 0 for Fox", fit.shape[0]
        yield "initial_depletion", "B / K at the start of the first year", fit.initial_depletion[0]
        for name, q, sigma in zip(self.surveys, fit.q[0], fit.sigma[0], strict=True):
            yield "q", f"of {name}", q
            yield "sigma", f"of {name}", sigma
        yield "MSY", "estimated_MSY", fit.msy[0]
        yield "BMSY", "estimated_BMSY", fit.bmsy[0]
        yield "UMSY", "the harvest rate MSY / BMSY", fit.msy_rate[0]
        yield "FMSY", "-log(1 - UMSY), estimated_FMSY", f_at(fit.msy_rate)[0]
        yield "last_biomass", f"at the start of {year - 1}", fit.last_biomass[0]
        yield "F", f"-log(1 - catch / biomass) in {year - 1}, estimated_F", f_at(fit.last_rate)[0]
        yield "depletion", f"B / K at the start of {year}", fit.biomass[0] / fit.k[0]


def _concern(fit: "ProductionFit", other_cure: str = "") -> str:
    """Say what is wrong with the first replicate's fit, if anything is."""
    if not fit.survives[0]:
        return "the surplus-production model cannot supply the catches. Raise the fixed r, k or initial_depletion."
    if fit.on_ridge[0]:
        return f"very different surplus-production models fit the data equally well. {_CURE}"
    if not fit.converged[0]:
        return f"the surplus-production fit did not converge. {_CURE}"
    values = (fit.r, fit.k, fit.initial_depletion, fit.shape)
    bounds = [f"{key} = {column[0]:.4g}" for key, column in zip(KEYS, values, strict=True)]
    bounds += ["a biomass of almost 0", "a stock that would collapse if a parameter changed in its tenth digit"]
    if reached := [words for words, hit in zip(bounds, fit.on_bound[0], strict=True) if hit]:
        return (
            f"the surplus-production fit ends on a bound ({', '.join(reached)}), so the data do not determine it. "
            f"Estimate fewer parameters, or give priors, as in r: {{median: 0.3, cv: 0.5}}.{other_cure}"
        )
    return ""
