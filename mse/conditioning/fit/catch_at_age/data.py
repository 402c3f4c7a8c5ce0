"""The reader that turns a fit file, or an iSCAM .dat file, into the inputs of the model."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.catch_at_age.assumptions import MOST_INDEX_SIGMA, RECRUITMENT_SIGMA, AssumedBiology, Prior
from mse.assessment.catch_at_age.inputs import AssessmentInputs, Gear, LogisticAges, LognormalPrior, SurveyIndex
from mse.assessment.known_values import AMOUNT, POSITIVE, SHARE, Axes, listed_years
from mse.conditioning.fit.catch_at_age.keys import FitFile, FittedFleet, FittedSamples, FittedSurvey
from mse.conditioning.fit.catch_at_age.weighting import SharedVariance, Weights
from mse.conditioning.fit.documents import FitDocument, read_documents
from mse.conditioning.fit.observations import age_counts, fitted_years, observed_table
from mse.conditioning.importers.iscam.fit_keys import Refused
from mse.config import TableFile, real, validate, walk, written
from mse.config.lost_keys import dropped_key_warnings
from mse.config.schedules.values import FromTable, Values
from mse.config.table_file import issue_table_warnings
from mse.config.validation import problem
from mse.errors import InputError, Place, Problem, Problems
from mse.io.nodes import dotted
from mse.io.text import read_bytes
from mse.io.yaml.files import dump_yaml
from mse.numerics.arrays import Array

INDEX_SIGMA, SAMPLE_SIZE = LognormalPrior(0.3, 0.5), LognormalPrior(50, 1)
FIRST_AGE_SIGMA = 0.3
"""The SD of multivariate logistic samples in the first round of reweighting."""
FEWEST_YEARS = 5


@dataclass(frozen=True)
class FitData:
    path: Path
    keys: FitFile
    inputs: AssessmentInputs
    biology: AssumedBiology
    weights: Weights
    notes: list[str]
    hashes: dict[str, str]
    warnings: tuple[str, ...]
    """Warnings about the inputs, such as keys that were lost when the fit file was merged."""

    @property
    def peels(self) -> int:
        """The number of peels, limited so that each keeps enough years and at least one index value."""
        first = min(np.isfinite(survey.values[0]).argmax() for survey in self.inputs.surveys.values())
        return int(min(self.keys.peels, len(self.inputs.years) - max(FEWEST_YEARS, first + 1)))

    def yaml(self) -> str:
        """Return every setting as YAML, with each table given by its file name."""
        return dump_yaml(written(self.keys, lambda file: file.path.name))


def load_fit_file(path: Path, settings: Mapping[str, Any], replicates: int | None = None) -> FitData:
    """Read a fit file that has no grid."""
    (document,) = read_documents(path, settings, replicates)
    return fit_data(document)


def fit_data(document: FitDocument) -> FitData:
    path, node, notes, files = document.path, document.node, list(document.notes), document.files
    if refusals := [(keys, part) for keys, part in walk(node) if isinstance(part, Refused)]:
        cure = "Give {0} yourself, with --set or in a YAML file that names these data."
        raise InputError(
            *(Problem(part.place, f"{part.cause}. {cure.format(dotted(keys))}") for keys, part in refusals)
        )
    keys = validate(FitFile, node, place=Place(path))
    try:
        reader = _Reader(keys, node, notes)
        inputs, biology = reader.read()
    finally:  # A mistyped year may be the cause of an error.
        issue_table_warnings(keys)
    recruitment = keys.recruitment.sigma.lognormal if keys.recruitment.sigma else RECRUITMENT_SIGMA
    weights = Weights(recruitment if recruitment.cv else None, reader.sigmas, reader.sizes)
    if keys.total_variance:
        shared = SharedVariance(keys.total_variance, keys.recruitment.sigma is None, reader.precisions)
        weights = replace(weights, shared=shared)
        if shared.recruitment:
            inputs = replace(inputs, sigma=keys.total_variance.start().recruitment)
            weights = replace(weights, recruitment_sigma=None)
    hashes = {file.name: hashlib.sha256(read_bytes(file)).hexdigest() for file in files}
    hashes |= {part.path.name: part.sha256 for _, part in walk(keys) if isinstance(part, TableFile) and part.sha256}
    return FitData(
        path, keys, inputs, biology, weights, notes, hashes, tuple(map(str, dropped_key_warnings(keys, node)))
    )


class _Reader:
    """Turns keys into arrays, and gathers the priors of the weights that are to be estimated."""

    def __init__(self, keys: FitFile, node: Any, notes: list[str]) -> None:
        self.keys, self.node, self.problems = keys, node, Problems()
        catches = [fleet.catch for fleet in keys.fleets.values()]
        years = fitted_years(keys.years, catches, keys.age_range, node, FEWEST_YEARS)
        self.axes = Axes.of(years, keys.age_range, node, notes)
        self.sigmas: dict[str, LognormalPrior] = {}
        self.sizes: dict[str, LognormalPrior] = {}
        self.precisions: dict[str, Array] = {}

    def read(self) -> tuple[AssessmentInputs, AssumedBiology]:
        keys, axes, problems = self.keys, self.axes, self.problems
        problems.extend(problem(fault, self.node) for fault in keys.year_faults(axes.years))
        # Placeholder values let the other keys be checked even if the biology is wrong.
        known = dict.fromkeys(("weight", "maturity"), np.ones(axes.shape))
        for key, bounds in (("weight", AMOUNT), ("maturity", SHARE), ("fecundity", AMOUNT)):
            with problems.gathering():
                if (values := getattr(keys, key)) is not None:
                    known[key] = axes.at(key).by_age(values, bounds)
        fecundity = known.get("fecundity", known["weight"] * known["maturity"])
        biology = AssumedBiology(
            known["weight"], known["maturity"], fecundity, (keys.spawning_time.f, keys.spawning_time.m)
        )
        with problems.gathering():
            if not problems and axes.ages[0] == 0 and fecundity[:, :, 0].any():
                axes.context.refuse("must be 0 at age 0.", "maturity" if keys.fecundity is None else "fecundity")
            if not fecundity.any(axis=2).all():
                axes.context.refuse("leaves no spawning biomass in some year.", "maturity")
        fleets, surveys, assumed = {}, {}, {}
        with problems.gathering():
            assumed = keys.assumed(axes, biology)
        for name, fleet in keys.fleets.items():
            with problems.gathering():
                fleets[name] = self.fleet(name, fleet, biology)
        for name, survey in keys.surveys.items():
            with problems.gathering():
                if survey.fleet is None or survey.fleet in fleets:
                    surveys[name] = self.survey(name, survey, biology, fleets)
        problems.raise_any()
        if not any((fleet.values > 0).any() for fleet in fleets.values()) and not any(s.q for s in surveys.values()):
            axes.context.refuse("have no catch and no survey has a q, so nothing sets the stock's size.", "fleets")
        return AssessmentInputs(**assumed, fleets=fleets, surveys=surveys), biology

    def fleet(self, name: str, fleet: FittedFleet, biology: AssumedBiology) -> Gear:
        axes = self.axes.at("fleets", name)
        catch = axes.at("catch").series(fleet.catch, AMOUNT)
        if isinstance(fleet.catch, FromTable):
            rows = axes.table_years(fleet.catch.table, False)
            if absent := [year for year in axes.years if year not in rows]:
                cure = "Write 0 for no catch, or NA for a catch that is to be estimated."
                axes.context.refuse(f"has no row for {listed_years(absent)}. {cure}", "catch")
        if gaps := [year for year, value in zip(axes.years, catch[0], strict=True) if np.isnan(value)]:
            if not (catch > 0).any():
                axes.context.refuse("has gaps, and no catch from which to judge them.", "catch")
            axes.at("catch").note(
                f"is missing in {listed_years(gaps)}, and is estimated about that of the nearest years."
            )
        weight = biology.weight if fleet.weight is None else axes.at("weight").by_age(fleet.weight)
        samples = self.samples(name, axes, fleet.age_samples)
        gear = Gear(
            values=catch, weight=weight, catch_sigma=fleet.catch_sigma or 0.0, **samples, **fleet.selected(axes)
        )
        return self._check_weights(gear, axes)

    def survey(
        self, name: str, survey: FittedSurvey, biology: AssumedBiology, fleets: Mapping[str, Gear]
    ) -> SurveyIndex:
        axes = self.axes.at("surveys", name)
        observed_table(axes.at("observed"), survey.observed, self.keys.years, by_age=False)
        values = axes.at("observed").series(survey.observed, POSITIVE)
        if not (seen := np.isfinite(values[0])).any():
            axes.context.refuse(f"has no value in {axes.years[0]}-{axes.years[-1]}.", "observed")
        if self.keys.total_variance and survey.sigma is None:
            given, bounds = survey.relative_precision, real(least=1e-6, most=1e6)
            self.precisions[name], _ = _weights(axes.at("relative_precision"), given, LognormalPrior(1), seen, bounds)
            sigma = self.keys.total_variance.start().survey / self.precisions[name]
        else:
            sigma, prior = _weights(
                axes.at("sigma"), survey.sigma, INDEX_SIGMA, seen, real(least=1e-3, most=MOST_INDEX_SIGMA)
            )
            if prior:
                self.sigmas[name] = prior
        samples = self.samples(name, axes, survey.age_samples)
        index = survey.index(axes, biology, fleets, values=values, sigma=np.nan_to_num(sigma, nan=1), **samples)
        self._check_weights(index, axes)
        return index

    def samples(self, name: str, axes: Axes, samples: FittedSamples | None) -> dict[str, Any]:
        """Return the arguments of a `Gear` that describe its age samples."""
        if samples is None:
            return {}
        observed = axes.at("age_samples", "observed")
        counts = age_counts(observed, observed_table(observed, samples.observed, self.keys.years, by_age=True))
        aged = counts.sum(axis=1)
        if not aged.any():
            observed.context.refuse(f"has no sample in {axes.years[0]}-{axes.years[-1]}.")
        shares = counts / np.where(aged > 0, aged, 1)[:, None]
        if samples.multivariate_logistic is not None:
            logistic = LogisticAges(samples.multivariate_logistic.pool_below, FIRST_AGE_SIGMA)
            if (np.count_nonzero(logistic.pooled(shares), axis=1) < 2).all():
                observed.context.refuse(f"has no sample with two ages above a share of {logistic.pool_below:g}.")
            return {"counts": shares[None], "logistic": logistic}
        size, prior = _weights(
            axes.at("age_samples", "size"), samples.size, SAMPLE_SIZE, aged > 0, real(least=0, most=1e6)
        )
        if prior:
            self.sizes[name] = prior
        return {"counts": (shares * np.nan_to_num(size)[:, None])[None]}

    def _check_weights(self, gear: Gear, axes: Axes) -> Gear:
        if not (gear.availability * gear.weight).any(axis=2).all():
            axes.context.refuse("sees only fish that weigh nothing in some year.")
        return gear


def _weights(
    axes: Axes, given: Prior | Values | None, default: LognormalPrior, needed: Array, bounds: real
) -> tuple[Array, LognormalPrior | None]:
    """Return an SD or a sample size [year], and its prior if it is to be estimated.

    It must have a value in every year in which it is `needed`.
    """
    if isinstance(given, Values):
        values = axes.series(given, bounds)[0]
        if len(gaps := np.flatnonzero(needed & np.isnan(values))):
            axes.context.refuse(f"has no value for {listed_years([axes.years[row] for row in gaps])}.")
        return values, None
    prior = given.lognormal if given else default
    if not bounds.allows(prior.median):
        axes.context.refuse(f"must be {bounds}, not {prior.median:g}.")
    return np.full(len(axes.years), float(prior.median)), prior if prior.cv else None
