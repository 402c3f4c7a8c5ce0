"""The conversion of a fit's replicates to an `ImportedStock`, which is written as an operating model."""

import numpy as np

from mse.conditioning.fit.catch_at_age.result import FitResult, autocorrelation, root_mean_square
from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedRecruitment, ImportedStock, ImportedSurvey
from mse.numerics.arrays import Array
from mse.operating_model.surveys.estimates import SurveyEstimate

FEW_RESIDUALS = 10
"""A survey with fewer values keeps the sigma of the fit."""


def reconstruction(assessment: FitResult) -> ImportedStock:
    source, draws = assessment.source, assessment.draws
    keys, inputs, stock = source.keys, draws.model.inputs, draws.stock
    fleets = {
        name: ImportedFleet(
            selectivity=_replicates_last(draws.selectivity(name)),
            f=stock.f[:, :, draws.model.rows[name]].T,
            weight=None if keys.fleets[name].weight is None else _replicates_last(fleet.weight),
            catch=fleet.values[0],
        )
        for name, fleet in inputs.fleets.items()
    }
    rho = keys.recruitment.autocorrelation
    recruitment = ImportedRecruitment(
        type=keys.recruitment.type,
        r0=stock.biology[:, 0],
        steepness=stock.biology[:, 1],
        sigma=inputs.sigma,
        autocorrelation=autocorrelation(draws.deviations) if rho is None else rho,
        biology_years=inputs.biology_years,
    )
    early_f, early_m = inputs.spawning_time
    count = len(draws.theta)
    replicates = (
        "Its one replicate is the best fit." if count == 1 else f"Its {count} replicates carry the uncertainty."
    )
    return ImportedStock(
        description=keys.description or f"The catch-at-age model, fitted to {source.path.name}. {replicates}",
        years=inputs.years,
        ages=inputs.ages,
        numbers=_replicates_last(stock.numbers[:, :1]),
        recruits=draws.recruits.T,
        natural_mortality=_replicates_last(stock.mortality),
        weight=_replicates_last(source.biology.weight),
        maturity=_replicates_last(inputs.maturity),
        fecundity=None if keys.fecundity is None else _replicates_last(inputs.fecundity),
        spawning_time=early_f if early_f == early_m else (np.array(early_f), np.array(early_m)),
        fleets=fleets,
        recruitment=recruitment,
        surveys={name: _survey(assessment, name) for name in inputs.surveys},
        notes=[*source.notes, *assessment.warnings()],
    )


def fitted_surveys(assessment: FitResult) -> dict[str, SurveyEstimate]:
    """Return the q and sigma that each survey has in the operating model."""
    estimates = {}
    for name, keys in assessment.source.keys.surveys.items():
        survey, q = _survey(assessment, name), assessment.optimum.model.inputs.surveys[name].q
        enough = len(survey.observed) >= FEW_RESIDUALS
        estimates[name] = SurveyEstimate(
            np.ravel(np.array(survey.q)),
            np.ravel(np.array(survey.sigma)),
            q is None or q.cv > 0,
            enough or name in assessment.source.weights.index_sigma or keys.sigma is None,
        )
    return estimates


def _survey(assessment: FitResult, name: str) -> ImportedSurvey:
    """Build a survey whose future errors resemble its residuals, and whose median is the fitted index."""
    draws, keys = assessment.draws, assessment.source.keys.surveys[name]
    years, survey = draws.model.inputs.years, draws.model.inputs.surveys[name]
    residuals, seen = draws.residuals(name), np.isfinite(survey.values[0])
    sigma = root_mean_square(residuals if seen.sum() >= FEW_RESIDUALS else survey.sigma[None, seen])
    assert keys.of is not None
    return ImportedSurvey(
        of=keys.of,
        observed={year: value for year, value in zip(years, survey.values[0].tolist(), strict=True) if value > 0},
        q=draws.q(name) * np.exp(sigma**2 / 2 - survey.bias[seen].mean()),
        sigma=sigma,
        autocorrelation=autocorrelation(residuals),
        timing=keys.timing,
        from_age=keys.from_age,
        fleet=keys.fleet,
        selectivity=_replicates_last(draws.selectivity(name))
        if keys.of == "vulnerable" and keys.fleet is None
        else None,
        weight=None if keys.weight is None else _replicates_last(survey.weight),
    )


def _replicates_last(values: Array) -> Array:
    """Convert [replicate, year, age] to [year, age, replicate]."""
    return values.transpose(1, 2, 0)
