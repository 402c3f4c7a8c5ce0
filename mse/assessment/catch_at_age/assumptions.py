"""What an assessment assumes. These keys are shared by a fit file and by the estimator `catch_at_age`."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mse.assessment.catch_at_age.inputs import Gear, LognormalPrior, SurveyIndex
from mse.assessment.known_values import Axes, Known, Selectivity, YearsOrAll
from mse.config import Correlation, Fault, Faults, Name, Part, Proportion, Whole, real
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.config.quantities import Measures
from mse.numerics.arrays import Array

MOST_RECRUITMENT_SIGMA, MOST_INDEX_SIGMA = 3, 10
RECRUITMENT_SIGMA = LognormalPrior(0.6, 0.5)
LEAST_ANALYTIC_CV = 1e-4
Cv = Annotated[float, real(least=0, most=1e6)]
_APPLIES_TO = {
    "from_age": ("biomass",),
    "fleet": ("vulnerable",),
    "selectivity": ("vulnerable",),
    "weight": ("biomass", "vulnerable"),
    "timing": ("biomass", "vulnerable", "recruits"),
}


class Prior(Part):
    """A lognormal prior. A plain number fixes the value instead."""

    median: Annotated[float, real(above=0)]
    """The prior's median."""
    cv: Cv
    """Its coefficient of variation."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"median": value, "cv": 0}

    @property
    def lognormal(self) -> LognormalPrior:
        return LognormalPrior(self.median, self.cv)


class Catchability(Prior):
    """A prior on q. If you give a plain number instead, q is fixed."""

    analytic: bool | None = None
    """Compute log q from the mean log ratio, as in iSCAM. Default: `false`.

    It is the mean of log(index / what it measures), weighted by 1 / sigma. The prior then acts on that mean, so the
    mean residual is 0 however narrow the prior is.
    """

    @model_validator(mode="after")
    def _has_spread(self) -> Self:
        if self.analytic and self.cv < LEAST_ANALYTIC_CV:
            cause = f"must be at least {LEAST_ANALYTIC_CV:g} for an analytic q. To fix q, give a plain number."
            raise refusal([Fault(("cv",), cause)])
        return self


class AssumedMortality(Part):
    """Natural mortality, which is fixed, estimated or varies smoothly. A plain value by age is fixed."""

    median: Known
    """M in the first year. The fit scales all ages together."""
    cv: Cv = 0.0
    """The CV of its lognormal prior. 0 fixes M."""
    drift: Annotated[float, real(least=0, most=1)] = 0.0
    """The SD of the yearly change in log M, which then follows a smoothed random walk."""
    spacing: Annotated[float, real(least=1, most=1000)] | None = None
    """Years between that random walk's knots. Default: 5."""
    drift_of: Literal["level", "trend"] | None = None
    """Whether log M (`level`) or its yearly change (`trend`, as in iSCAM) follows the walk. Default: `level`.

    With `trend`, `drift` is the SD of the second differences of log M.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) and value.keys() & cls.model_fields.keys() else {"median": value}

    @model_validator(mode="after")
    def _no_idle_key(self) -> Self:
        idle = [key for key in ("spacing", "drift_of") if getattr(self, key) is not None]
        if idle and not self.drift:
            cause = "has no effect without a drift. Remove it (with null, if inherited)."
            raise refusal([Fault((key,), cause) for key in idle])
        return self


class AssumedRecruitment(Part):
    """The stock-recruit curve. Each year's recruits are estimated as a deviation from it."""

    type: Literal["beverton_holt", "ricker"] = "beverton_holt"
    """The curve's shape."""
    r0: Prior | None = None
    """Unfished recruitment. Default: a very wide prior."""
    steepness: Prior = Prior.model_construct(median=0.75, cv=0.2)
    """The curve's steepness, h.

    The prior is normal on a scale that keeps steepness above 0.2, and for Beverton-Holt below 1.
    """
    sigma: Prior | None = None
    """The deviations' stationary SD. Default: estimated by `mse fit`, 0.6 in an estimator."""
    autocorrelation: Correlation | None = None
    """The correlation of successive deviations. Default: 0.

    If it is left out, the operating model takes the autocorrelation of the fitted deviations.
    """
    biology_years: YearsOrAll | None = None
    """Years whose mean biology ties R0 to B0. Default: the first."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        h, most = self.steepness, 1 if self.type == "beverton_holt" else 20
        if not 0.2 < h.median <= most or (h.median == most and h.cv):
            raise refusal([Fault(("steepness",), f"must lie between 0.2 and {most}, not at {h.median:g}.")])
        if self.sigma and not 0.01 <= self.sigma.median <= MOST_RECRUITMENT_SIGMA:
            words = f"must lie between 0.01 and {MOST_RECRUITMENT_SIGMA}, not at {self.sigma.median:g}."
            raise refusal([Fault(("sigma",), words)])
        return self


class AssumedBiology(NamedTuple):
    """The biology that the assessment assumes. Arrays are [replicate, year, age]."""

    weight: Array
    maturity: Array
    fecundity: Array
    spawning_time: tuple[float, float]
    f_before: Callable[[float], float] = float
    """Gives the share of the year's F that comes before a time of the year."""


class AssumedGear(Part):
    selectivity: Selectivity | None = None
    """A shape to estimate, or fixed values. Default: `logistic` with age samples."""

    def selectivity_faults(self, sampled: bool) -> Faults:
        if not sampled and self.selectivity is None:
            yield Fault((), "has no age samples, so it needs a selectivity, as in {type: logistic, a50: 3, a95: 4}.")
        elif not sampled and isinstance(self.selectivity, str):
            yield Fault(("selectivity",), "cannot be estimated without age samples. Give its values.")

    def selected(self, axes: Axes) -> dict[str, Any]:
        """Return the arguments of a `Gear` that give its selectivity, which has a maximum of 1."""
        if self.selectivity is None or isinstance(self.selectivity, str):
            return {"availability": np.ones(axes.shape), "shape": self.selectivity or "logistic"}
        return {"availability": axes.at("selectivity").by_age(self.selectivity, rescaled=True)}


class AssumedSurvey(AssumedGear):
    of: Literal["ssb", "biomass", "vulnerable", "recruits"] | None = None
    """What the survey measures."""
    from_age: Whole | None = None
    """For `biomass`, the youngest age counted."""
    fleet: Name | None = None
    """For `vulnerable`, the fleet whose selectivity and weights apply."""
    weight: Known | None = None
    """For `biomass` or `vulnerable`, its own weights. With 1, it counts fish."""
    timing: Proportion | None = None
    """The share of the year that comes before it. SSB is seen at spawning."""
    q: Catchability | None = None
    """Catchability, fixed by a number or with a prior. Default: free."""
    bias_corrected: bool = True
    """Whether q x quantity is the index's mean, or its median as in iSCAM.

    It is the mean in an operating model.
    """

    def design_faults(self, ages: range, fleets: tuple[str, ...], sampled: bool) -> Faults:
        """Yield the faults in the keys that say what the survey measures."""
        if self.of is None:
            yield Fault((), "needs the key of, to say what it measures.")
            return
        if self.timing is not None and np.isnan(self.timing):
            yield Fault((), "needs the key timing, since its true timing is uncertain.")
        for key, kinds in _APPLIES_TO.items():
            if getattr(self, key) is not None and self.of not in kinds:
                yield Fault((key,), f"applies only to a survey of {' or '.join(kinds)}, and this one is of {self.of}.")
        if self.from_age is not None and self.from_age not in ages:
            yield Fault(("from_age",), f"must be one of the ages {ages[0]}-{ages[-1]}.")
        if self.fleet is not None and self.fleet not in fleets:
            yield Fault(("fleet",), unknown("fleet", self.fleet, fleets))
        if self.fleet is not None and self.selectivity is not None:
            yield Fault((), "has both fleet and selectivity. Keep one.")
        if self.of == "vulnerable" and self.fleet is None:
            yield from self.selectivity_faults(sampled)
        if self.of == "recruits" and sampled:
            yield Fault((), "sees one age only, so age samples can add nothing.")

    def index(self, axes: Axes, biology: AssumedBiology, fleets: Mapping[str, Gear], **data: Any) -> SurveyIndex:
        """Build the `SurveyIndex`. `data` holds its values, counts and sigma."""
        ages, timing = (
            np.array(axes.ages) + np.zeros(axes.shape),
            (biology.f_before(self.timing or 0.0), self.timing or 0.0),
        )
        keys: dict[str, Any] = {"weight": biology.weight}
        if self.of == "ssb":
            mature, timing = np.maximum(biology.maturity, 1e-12), biology.spawning_time
            keys = {"availability": mature, "weight": biology.fecundity / mature}
        elif self.of == "biomass":
            keys["availability"] = 1.0 * (ages >= (self.from_age or 0))
        elif self.of == "recruits":
            keys = {"availability": 1.0 * (ages == axes.ages[0]), "weight": np.ones(axes.shape)}
        elif self.fleet is None:
            keys |= self.selected(axes)
        else:
            gear = fleets[self.fleet]
            keys = {"availability": gear.availability, "weight": gear.weight, "shape": gear.shape, "fleet": self.fleet}
        if self.weight is not None:
            keys["weight"] = axes.at("weight").by_age(self.weight)
        if self.q:
            keys |= {"q": self.q.lognormal, "analytic_q": bool(self.q.analytic)}
        return SurveyIndex(**keys, **data, timing=timing, bias_corrected=self.bias_corrected)


class Assumptions(Part):
    natural_mortality: Annotated[AssumedMortality, Measures("natural_mortality")]
    """A fixed value by age, or a prior."""
    recruitment: AssumedRecruitment = AssumedRecruitment.model_construct()
    """The stock-recruit curve and deviations."""
    start: Literal["estimated", "unfished", "free"] = "estimated"
    """The first year's numbers: `estimated` about a fished equilibrium, `unfished`, or `free` of R0.

    With `free`, as in iSCAM, they and all log recruits have a weak prior (SD 2) about their own means.
    """
    max_f: Annotated[float, real(above=0, most=10)] = 3.0
    """A fleet's F above this is steeply penalised.

    The penalty leads the fit to a larger stock.
    """

    def biology_years(self, years: range) -> tuple[int, int]:
        chosen = self.recruitment.biology_years
        return (years[0], years[-1]) if chosen == "all" else chosen or (years[0], years[0])

    def year_faults(self, years: range) -> Faults:
        if not all(year in years for year in self.biology_years(years)):
            yield Fault(("recruitment", "biology_years"), f"must lie within {years[0]}-{years[-1]}.")

    def mortality(self, axes: Axes) -> Array:
        """Return M [1, year, age], before any estimated multiplier."""
        return axes.at("natural_mortality").by_age(self.natural_mortality.median, real(least=1e-4, most=20))

    def assumed(self, axes: Axes, biology: AssumedBiology) -> dict[str, Any]:
        """Return the arguments of `AssessmentInputs`, except its fleets and surveys."""
        mortality, recruitment = self.natural_mortality, self.recruitment
        return {
            "years": axes.years,
            "ages": axes.ages,
            "maturity": biology.maturity,
            "fecundity": biology.fecundity,
            "spawning_time": biology.spawning_time,
            "mortality": self.mortality(axes),
            "mortality_cv": mortality.cv,
            "mortality_drift": mortality.drift,
            "mortality_spacing": mortality.spacing or 5,
            "mortality_trend": mortality.drift_of == "trend",
            "ricker": recruitment.type == "ricker",
            "r0": recruitment.r0.lognormal if recruitment.r0 else None,
            "steepness": recruitment.steepness.lognormal,
            "sigma": (recruitment.sigma or RECRUITMENT_SIGMA).median,
            "autocorrelation": recruitment.autocorrelation or 0.0,
            "biology_years": self.biology_years(axes.years),
            "max_f": self.max_f,
            "unfished": self.start == "unfished",
            "free_start": self.start == "free",
        }
