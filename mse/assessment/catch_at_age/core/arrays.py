"""The arrays that the compiled model reads and writes.

The gear axis holds everything that samples the stock: first the fleets, then the spawning stock, then the surveys. The
parameter axis starts with the leading parameters, which can affect any year. The log of each year's recruits follows.

The compiled code fits a tile of replicates at a time, one in each lane. There `Observations` and `Stock` hold `Rows`,
which lack the replicate axis. Where the replicates of a tile differ, as in whether a year has a sample, each lane gets
exactly the value that it would have alone.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mse.numerics.arrays import Array, Integers, Mask
from mse.numerics.rows import Rows, lanes_array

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


ArrayOrRows: TypeAlias = Any


class Model(NamedTuple):
    """The structure and the settings of the model, which all replicates share."""

    first_age: int
    ages: int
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

    value: ArrayOrRows
    """[replicate, year, gear]: a fleet's catch, or a survey's log index + sigma^2 / 2. NaN in a gap."""
    counts: ArrayOrRows
    """[replicate, year, gear, age]: aged fish, scaled to the effective size of the sample.

    A multivariate logistic sample has each bin's share at the bin's oldest age, and 0 at its other ages.
    """
    availability: ArrayOrRows
    """[replicate, year, gear, age]: the known part of selectivity."""
    weight: ArrayOrRows
    """[replicate, year, gear, age]: what one fish adds to the gear's total."""
    sampled: ArrayOrRows
    """[replicate, year, gear, age]: the share of the fish that the gear sees from which its samples are drawn."""
    mortality: ArrayOrRows
    """[replicate, year, age]: M before its multiplier."""
    fecundity: ArrayOrRows
    """[replicate, age]: the spawning biomass of one fish, with the biology that the stock-recruit curve uses."""
    start_selectivity: ArrayOrRows
    """[replicate, age]: the selectivity of the fishing before the first year."""
    prior_mean: ArrayOrRows
    """[replicate, leading]"""
    contrast_mean: ArrayOrRows
    """[replicate, contrast]: the prior mean of each contrast. It is 0, except in a random draw."""
    innovation_mean: ArrayOrRows
    """[replicate, year]: the prior mean of recruitment's standardised innovations. It is 0, except in a random draw."""


class Stock(NamedTuple):
    """Each replicate's population, computed from its parameters."""

    numbers: ArrayOrRows
    """[replicate, year, age]"""
    mortality: ArrayOrRows
    """[replicate, year, age]"""
    f: ArrayOrRows
    """[replicate, year, fleet]"""
    curve: ArrayOrRows
    """[replicate, gear, age]: the estimated part of selectivity."""
    total: ArrayOrRows
    """[replicate, year, gear]: a fleet's catch per unit of F, SSB, or what a survey measures."""
    deviation: ArrayOrRows
    """[replicate, year]: log(recruits / curve) + sigma^2 / 2."""
    biology: ArrayOrRows
    """[replicate, 3]: R0, steepness and B0."""
    objective: ArrayOrRows
    """[replicate, part]"""

    @classmethod
    def empty(cls, model: Model, replicates: int) -> "Stock":
        (years, gears), ages = model.precision.shape, model.ages
        by_year = (years, ages), (years, ages), (years, model.fleets)
        shapes = *by_year, (gears, ages), (years, gears), (years,), (3,), (5,)
        return cls(*(np.zeros((replicates, *shape)) for shape in shapes))


class Tape(NamedTuple):
    """The intermediate values of the last forward pass, from which the derivatives are computed."""

    seen: Rows
    """[year, gear, age]: the numbers that the gear sees; for a fleet, its catch per unit of F."""
    selectivity: Rows
    """[year, fleet, age]"""
    survival: Rows
    """[year, age]"""
    slope: Rows
    """[year, age]: d log((1 - exp(-Z)) / Z) / dZ."""
    inverse: Rows
    """[year, fleet, fleet]: d log F / d log catch."""
    excess: Rows
    """[year, fleet]: F above `max_f`."""
    guess: Rows
    """[year, fleet]: F divided by the harvest rate. It gives the starting value when F is solved."""
    next_guess: Rows
    """[year, fleet]: the same, from the F that was found."""
    d_curve: Rows
    """[gear, parameter of the curve, age]: derivatives of log selectivity."""
    d_start: Rows
    """[age, leading]: derivatives of the first year's log numbers."""
    d_spawners: Rows
    """[leading]: derivatives of the log of unfished spawning biomass per recruit."""
    d_recruits: Rows
    """[year, 2]: derivatives of the curve's log by log SSB and by the parameter for steepness."""
    innovation: Rows
    """[year]: the standardised innovations of recruitment."""
    residual: Rows
    """[year, gear]: the fitted minus the observed log index or log catch, standardised. It is 0 without data."""
    age_residual: Rows
    """[year, gear, age]: in a multivariate logistic sample, the standardised residual of the age's bin."""
    bin_share: Rows
    """[year, gear, age]: in a multivariate logistic sample, the age's share of the fitted fish in its bin."""
    contrast: Rows
    """[contrast]: each contrast less its prior mean."""
    q_weight: Rows
    """[gear]: for an analytic q, one over the sum of the precisions of the index. It is 0 for other gears."""
    by_log_q: Rows
    """[gear]: scratch."""
    by_age: Rows
    """[row, age]: scratch."""
    by_gear: Rows
    """[gear, age]: scratch."""
    by_fleet: Rows
    """[row, fleet]: scratch."""
    by_year: Rows
    """[year]: scratch."""
    sampled: Rows
    """[year, gear, age]: the numbers from which an age sample is drawn, such as a fleet's landings."""

    @classmethod
    def empty(
        cls,
        model: Model,
    ) -> "Tape":
        (years, gears), ages = model.precision.shape, model.ages
        fleets, leading = model.fleets, len(model.prior_precision)
        shapes = (
            *((years, gears, ages), (years, fleets, ages), (years, ages), (years, ages), (years, fleets, fleets)),
            *((years, fleets), (years, fleets), (years, fleets)),
            *((gears, DOME, ages), (ages, leading), (leading,), (years, 2)),
            *((years,), (years, gears), (years, gears, ages), (years, gears, ages), (len(model.contrasts),)),
            *((gears,), (gears,), (4, ages), (gears, ages), (2, fleets), (years,), (years, gears, ages)),
        )
        return cls(*map(lanes_array, shapes))


class Tangents(NamedTuple):
    """Scratch memory for the derivatives with respect to every parameter. The last axis is the parameter."""

    numbers: Rows
    """[age, parameter]"""
    fishing: Rows
    """[age, parameter]"""
    seen: Rows
    """[age, parameter]"""
    fleets: Rows
    """[fleet, parameter]"""
    ssb: Rows
    """[year, parameter]"""
    log_q: Rows
    """[gear, parameter]"""
    single: Rows
    """[2, parameter]"""
    rows: Rows
    """[row, parameter]: derivatives of standardised residuals, waiting to be added to the information."""

    @classmethod
    def empty(cls, model: Model) -> "Tangents":
        (years, gears), ages = model.precision.shape, model.ages
        counts = ages, ages, ages, model.fleets, years, gears, 2, gears * (ages + 2)
        return cls(*(lanes_array((count, padded_size(model))) for count in counts))


def padded_size(model: Model) -> int:
    """The length of an axis of parameters that is worked on four at a time.

    It is odd, since rows that are a power of two apart would compete for the same places in the processor's cache.
    """
    return (len(model.free) + 3) | 1
