"""The arrays that the compiled model reads and writes.

The gear axis holds everything that samples the stock: first the fleets, then the spawning stock, then the surveys. The
parameter axis starts with the leading parameters, which can affect any year. The log of each year's recruits follows.
"""

from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Integers, Mask

# The positions of the first leading parameters. M's coefficients follow, then the first year's deviations at age.
LOG_R0, STEEPNESS, START_LEVEL, LOG_START_F, MORTALITY = range(5)

# Each type of selectivity curve is coded as its number of parameters.
GIVEN, LOGISTIC, DOME = 0, 2, 4

# This is added to observed and fitted proportions at age, so that one fish at an unexpected age cannot dominate a fit.
SMALL_PROPORTION = 1e-4
# The penalty on a fleet's F above `max_f` is (excess^2 / HIGH_F_SCALE)^2 / 2.
HIGH_F_SCALE = 0.1
# A catch that needs an F of more than `max_f` + F_MARGIN is taken only in part.
F_MARGIN = 2.0

# The components of the objective function.
PRIORS, RECRUITMENT, INDICES, AGES, HIGH_F = range(5)


class Model(NamedTuple):
    """The structure and the settings of the model, which all replicates share."""

    first_age: int
    fleets: int
    ricker: bool
    sigma: float
    autocorrelation: float
    first_deviation: int
    """The first year whose recruits are held to the curve, counting from 0."""
    max_f: float
    timing: Array
    """[gear, 2]: the shares of F and of M that occur before the gear samples the stock. Fleets fish all year."""
    shape: Integers
    """[gear]"""
    shape_slot: Integers
    """[gear]: the position of the first parameter of the gear's selectivity curve."""
    q_slot: Integers
    """[gear]"""
    precision: Array
    """[year, gear]: one over the SD of the log index or the log catch. It is 0 where F is solved from the catch."""
    analytic_q: Mask
    """[gear]: whether log q is set to the mean of log(index / total) in each forward pass, instead of being free."""
    age_precision: Array
    """[gear]: one over the SD of multivariate logistic age samples, or 0 if they are multinomial."""
    catch_slot: Integers
    """[year, fleet]: the position of log F if the catch has a `precision`, or of the log of a missing catch, or -1."""
    mortality_basis: Array
    """[year, coefficient]: gives the log multiplier of M."""
    biology_share: Array
    """[year]: the year's weight in the mean M that converts R0 to B0."""
    prior_precision: Array
    """[leading]: one over the variance, or 0 where there is no prior."""
    contrasts: Array
    """[contrast, parameter]: combinations of the parameters, each of which has a normal prior with an SD of 1."""
    free: Mask
    """[parameter]"""


class Observations(NamedTuple):
    """Each replicate's data."""

    value: Array
    """[replicate, year, gear]: a fleet's catch, or a survey's log index + sigma^2 / 2. NaN in a gap."""
    counts: Array
    """[replicate, year, gear, age]: aged fish, scaled to the effective size of the sample.

    A multivariate logistic sample has each bin's share at the bin's oldest age, and 0 at its other ages.
    """
    availability: Array
    """[replicate, year, gear, age]: the known part of selectivity."""
    weight: Array
    """[replicate, year, gear, age]: what one fish adds to the gear's total."""
    mortality: Array
    """[replicate, year, age]: M before its multiplier."""
    fecundity: Array
    """[replicate, age]: the spawning biomass of one fish, with the biology that the stock-recruit curve uses."""
    start_selectivity: Array
    """[replicate, age]: the selectivity of the fishing before the first year."""
    prior_mean: Array
    """[replicate, leading]"""
    contrast_mean: Array
    """[replicate, contrast]: the prior mean of each contrast. It is 0, except in a random draw."""
    innovation_mean: Array
    """[replicate, year]: the prior mean of recruitment's standardised innovations. It is 0, except in a random draw."""


class Stock(NamedTuple):
    """Each replicate's population, computed from its parameters."""

    numbers: Array
    """[replicate, year, age]"""
    mortality: Array
    """[replicate, year, age]"""
    f: Array
    """[replicate, year, fleet]"""
    curve: Array
    """[replicate, gear, age]: the estimated part of selectivity."""
    total: Array
    """[replicate, year, gear]: a fleet's catch per unit of F, SSB, or what a survey measures."""
    deviation: Array
    """[replicate, year]: log(recruits / curve) + sigma^2 / 2."""
    biology: Array
    """[replicate, 3]: R0, steepness and B0."""
    objective: Array
    """[replicate, part]"""

    @classmethod
    def empty(cls, model: Model, observed: Observations) -> "Stock":
        replicates, years, gears, ages = observed.counts.shape
        shapes = (
            (years, ages),
            (years, ages),
            (years, model.fleets),
            (gears, ages),
            (years, gears),
            (years,),
            (3,),
            (5,),
        )
        return cls(*(np.zeros((replicates, *shape)) for shape in shapes))


class Tape(NamedTuple):
    """The intermediate values of the last forward pass, from which the derivatives are computed."""

    seen: Array
    """[year, gear, age]: the numbers that the gear sees; for a fleet, its catch per unit of F."""
    selectivity: Array
    """[year, fleet, age]"""
    survival: Array
    """[year, age]"""
    slope: Array
    """[year, age]: d log((1 - exp(-Z)) / Z) / dZ."""
    inverse: Array
    """[year, fleet, fleet]: d log F / d log catch."""
    excess: Array
    """[year, fleet]: F above `max_f`."""
    guess: Array
    """[year, fleet]: F divided by the harvest rate. It gives the starting value when F is next solved."""
    d_curve: Array
    """[gear, parameter of the curve, age]: derivatives of log selectivity."""
    d_start: Array
    """[age, leading]: derivatives of the first year's log numbers."""
    d_spawners: Array
    """[leading]: derivatives of the log of unfished spawning biomass per recruit."""
    d_recruits: Array
    """[year, 2]: derivatives of the curve's log by log SSB and by the parameter for steepness."""
    innovation: Array
    """[year]: the standardised innovations of recruitment."""
    residual: Array
    """[year, gear]: the fitted minus the observed log index or log catch, standardised. It is 0 without data."""
    age_residual: Array
    """[year, gear, age]: in a multivariate logistic sample, the standardised residual of the age's bin."""
    bin_share: Array
    """[year, gear, age]: in a multivariate logistic sample, the age's share of the fitted fish in its bin."""
    contrast: Array
    """[contrast]: each contrast less its prior mean."""
    q_weight: Array
    """[gear]: for an analytic q, one over the sum of the precisions of the index. It is 0 for other gears."""
    by_log_q: Array
    """[gear]: scratch."""
    by_age: Array
    """[row, age]: scratch."""
    by_gear: Array
    """[gear, age]: scratch."""
    by_fleet: Array
    """[row, fleet]: scratch."""
    by_year: Array
    """[year]: scratch."""

    @classmethod
    def empty(cls, model: Model, observed: Observations) -> "Tape":
        _, years, gears, ages = observed.counts.shape
        fleets, leading = model.fleets, len(model.prior_precision)
        shapes = (
            *((years, gears, ages), (years, fleets, ages), (years, ages), (years, ages), (years, fleets, fleets)),
            *((years, fleets), (years, fleets), (gears, DOME, ages), (ages, leading), (leading,), (years, 2)),
            *((years,), (years, gears), (years, gears, ages), (years, gears, ages), (len(model.contrasts),)),
            *((gears,), (gears,), (4, ages), (gears, ages), (2, fleets), (years,)),
        )
        return cls(*map(np.zeros, shapes))


class Tangents(NamedTuple):
    """Scratch memory for the derivatives with respect to every parameter. The last axis is the parameter."""

    numbers: Array
    """[age, parameter]"""
    fishing: Array
    """[age, parameter]"""
    fleets: Array
    """[2 x fleet, parameter]"""
    ssb: Array
    """[year, parameter]"""
    log_q: Array
    """[gear, parameter]"""
    single: Array
    """[2, parameter]"""
    rows: Array
    """[row, parameter]: derivatives of standardised residuals, waiting to be added to the information."""

    @classmethod
    def empty(cls, model: Model, observed: Observations) -> "Tangents":
        _, years, gears, ages = observed.counts.shape
        rows = ages, ages, 2 * model.fleets, years, gears, 2, gears * (ages + 2) + 16
        return cls(*(np.zeros((count, len(model.free))) for count in rows))
