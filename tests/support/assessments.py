"""Made-up inputs for the catch-at-age model."""

from dataclasses import replace

import numpy as np

from mse.assessment.catch_at_age.inputs import AssessmentInputs, Gear, LogisticAges, LognormalPrior, SurveyIndex


def with_iscam_options(inputs):
    """Add every option that the iSCAM reader chooses, beside gears that keep the defaults."""
    fleets, surveys = dict(inputs.fleets), dict(inputs.surveys)
    fleets["seine"] = replace(fleets["seine"], logistic=LogisticAges(0.12, 0.4), catch_sigma=0.1)
    surveys["spawn"] = replace(surveys["spawn"], logistic=LogisticAges(0.15, 0.3), analytic_q=True)
    return replace(inputs, fleets=fleets, surveys=surveys, mortality_trend=True, free_start=True)


def tangled_inputs(first_age=2, ricker=False, catch=12.0):
    """Inputs that use every feature at once. The numbers are arbitrary, and no stock would give them."""
    random = np.random.default_rng(4)
    years, ages = 14, 6
    shape = (1, years, ages)
    weight = np.linspace(0.05, 0.2, ages) * random.uniform(0.9, 1.1, shape)
    maturity = np.broadcast_to([0, 0.3, 0.8, 1, 1, 1], shape)

    def series(level, *gaps):
        values = level * random.lognormal(0, 0.3, (1, years))
        values[0, list(gaps)] = np.nan
        return values

    def gear(values, curve=None):
        counts = random.poisson(8, shape) * (random.random((1, years, 1)) < 0.7) * 1.0
        known = np.ones(shape) if curve else random.uniform(0.3, 1, shape)
        return {"values": values, "weight": weight * 1.1, "availability": known, "shape": curve, "counts": counts}

    seine, sigma = series(catch, 5), random.uniform(0.2, 0.4, years)
    seine[0, 8] = 0
    return AssessmentInputs(
        years=range(2001, 2001 + years),
        ages=range(first_age, first_age + ages),
        fleets={
            "seine": Gear(**gear(seine, "logistic")),
            "net": Gear(**gear(series(4), "dome")),
            "weir": Gear(**gear(series(2))),
        },
        surveys={
            "spawn": SurveyIndex(**gear(series(60, 0, 3)), timing=(0.7, 0.4), sigma=sigma, q=LognormalPrior(1, 0.3)),
            "trawl": SurveyIndex(**gear(series(9, 13), "dome"), timing=(1.0, 1.0), sigma=sigma),
            "effort": SurveyIndex(**gear(series(1), "logistic"), timing=(0.0, 0.0), sigma=sigma, fleet="seine"),
        },
        maturity=maturity,
        fecundity=maturity * weight,
        spawning_time=(0.7, 0.4),
        mortality=np.linspace(0.5, 0.3, ages) * np.ones(shape),
        mortality_cv=0.3,
        mortality_drift=0.1,
        mortality_spacing=5,
        ricker=ricker,
        r0=None,
        steepness=LognormalPrior(0.7, 0.15),
        sigma=0.6,
        autocorrelation=0.4,
        biology_years=(2003, 2009),
        max_f=3,
        unfished=False,
    )
