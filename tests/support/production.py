"""A plain surplus-production model, made-up series, and SciPy's fit to them."""

import numpy as np

from mse.assessment.catch_at_age.inputs import LognormalPrior
from mse.assessment.production.parameters import LEAST_BIOMASS, RANGES

ONE, TWO = LognormalPrior(1.0), LognormalPrior(2.0)


def production(biomass, r, k, p):
    return r * biomass * np.log(k / biomass) if abs(p) < 1e-9 else r / p * biomass * (1 - (biomass / k) ** p)


def history(rates, r, k, p=1.0, depletion=1.0, shocks=None):
    """The catch [year] and the biomass [year + 1] under these harvest rates."""
    biomass = [depletion * k]
    for year, rate in enumerate(rates):
        after = max(biomass[-1] * (1 - rate) + production(biomass[-1], r, k, p), 0.005 * k)
        biomass.append(after * (1 if shocks is None else shocks[year]))
    return rates * np.array(biomass[:-1]), np.array(biomass)


def case(seed):
    """One of six models, on a one-way trip, a recovery, a lightly fished stock, a collapse or a cycle."""
    random = np.random.default_rng(seed)
    years, r = random.integers(15, 61), np.exp(random.uniform(np.log(0.08), np.log(0.9)))
    k, t = 10 ** random.uniform(1, 6), np.linspace(0, 1, years)
    name, priors, p, depletion = [
        ("Schaefer", [None, None, ONE, TWO], 1, 1),
        ("Fox", [None, None, ONE, ONE], 0, 1),
        ("Schaefer, start estimated", [None, None, None, TWO], 1, random.uniform(0.3, 1)),
        ("Shape estimated", [None, None, ONE, None], random.uniform(0, 2), 1),
        ("Shape and start estimated", [None] * 4, random.uniform(0, 2), random.uniform(0.3, 1)),
        ("Priors on r and K", [LognormalPrior(0.3, 0.5), LognormalPrior(2 * k, 1), ONE, TWO], 1, 1),
    ][seed % 6]
    patterns = [2 * t, 2.2 * np.sin(np.pi * t) ** 2 + 0.1, 0.15 + 0 * t, 1 + 2 * t, 1.2 + np.sin(12 * t)]
    rates = np.minimum(patterns[seed // 6 % 5] * r / (1 + p) * random.lognormal(0, 0.2, years), 0.7)
    shocks = random.lognormal(0, random.choice([0, 0.1]), years)
    catch, biomass = history(rates, r, k, p, depletion, shocks)
    index = 0.01 * biomass * random.lognormal(0, random.uniform(0.05, 0.4), (random.integers(1, 3), years + 1))
    for values in index:
        values[: random.integers(0, years // 3)] = np.nan
        values[random.choice(years, years // 8, replace=False)] = np.nan
        values[-1] = np.nan
    return name, catch, index, priors


def objective(chosen, free, centre, precision, catch, index):
    theta = centre.copy()
    theta[free] = chosen
    r, k, depletion, n = np.exp(theta)
    biomass, least = np.full(len(catch) + 1, depletion * k), LEAST_BIOMASS * catch.max()
    for year in range(len(catch)):
        biomass[year + 1] = biomass[year] + production(biomass[year], r, k, n - 1) - catch[year]
        if biomass[year + 1] < least:
            return 1e6 - year
    total = 0.5 * np.sum(((theta - centre) * precision) ** 2)
    for values in index:
        residuals = np.log(values / biomass)[~np.isnan(values)]
        total += len(residuals) * np.log(residuals.std())
    return total


def normal(priors):
    """The centre and 1 / SD of each log parameter."""
    centre = np.log([prior.median if prior else 1.0 for prior in priors])
    return centre, np.array([1 / prior.sigma if prior and prior.cv else 0.0 for prior in priors])


def best_by_scipy(catch, index, priors, random, draws=2000, starts=12):
    """The least objective by Nelder-Mead, from the best random draws and from others that survive the catches."""
    from scipy.optimize import minimize

    free = np.array([i for i, prior in enumerate(priors) if prior is None or prior.cv])
    bounds = np.log(np.array(RANGES) * [[1], [catch.max()], [1], [1]])[free]
    arguments = (free, *normal(priors), catch, index)

    def descend(start, most):
        options = {"xatol": 1e-6, "fatol": 1e-6, "maxfev": most}
        return minimize(objective, start, arguments, "Nelder-Mead", bounds=bounds, options=options)

    points = random.uniform(*bounds.T, (draws, len(free)))
    values = np.array([objective(point, *arguments) for point in points])
    chosen = [*values.argsort()[: starts // 2], *np.flatnonzero(values < 1e5)[: starts // 2]]
    best = min((descend(points[i], 150 * len(free)) for i in chosen), key=lambda result: result.fun)
    return descend(best.x, 3000).fun
