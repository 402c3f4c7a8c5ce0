"""`mse.advise`, which applies a procedure to real data and returns the TAC."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mse.assessment.catch_at_age.estimator import CatchAtAgeEstimator
from mse.config import ModelInfo, Plugin, check, validate, walk
from mse.config.table_file import issue_table_warnings
from mse.config.validation import problem
from mse.errors import InputError, Place, Problems
from mse.io.display.notebook import warn_in_notebook
from mse.io.yaml.python_values import from_python
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator
from mse.procedures.circumstances import Circumstances
from mse.procedures.data import Data, DataError, record_of
from mse.procedures.forecast_faults import simulation_faults
from mse.procedures.procedure import Procedure
from mse.procedures.record import SurveyDesign
from mse.procedures.rules.empirical import EmpiricalRule
from mse.results.reader import Results, open_results
from mse.simulation.study.study import Study
from mse.workflows.advice.application import Application, FisheryData
from mse.workflows.advice.catch_options import WantedOptions
from mse.workflows.advice.circumstances import Catches, Comparison
from mse.workflows.advice.forecast_inputs import ForecastInputs
from mse.workflows.advice.observations import MAX_YEARS, RealData
from mse.workflows.advice.option_table import TabulatedOptions
from mse.workflows.advice.options import AdviceOptions
from mse.workflows.advice.procedure_choice import StudyInfo, choose, tested_as
from mse.workflows.advice.recommendation import Recommendation

if TYPE_CHECKING:
    import pandas
    import xarray

PathLike: TypeAlias = str | os.PathLike[str]
TableGiven: TypeAlias = "PathLike | Mapping[str, Any] | pandas.DataFrame | pandas.Series | xarray.DataArray"

_NOT_SURVEYS = ("catch", "tac", "weight", "maturity", "fecundity", "ages", "lengths")


def advise(
    procedure: PathLike | Mapping[str, Any] | Study | Procedure,
    data: "TableGiven | Sequence[TableGiven]",
    *,
    mp: str | None = None,
    years: int | Sequence[int] | None = None,
    adopted: int | None = None,
    run: PathLike | Results | None = None,
    estimate: str | None = None,
    references: Mapping[str, float | str] | None = None,
    lags: Mapping[str, int | str] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    set: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Recommendation:
    """Apply a procedure to real data.

    `procedure` is the path of its file or a mapping of its keys, or else a study, in which it is labelled `mp`. `data`
    is a table (a path or a data frame), a list of them, or a mapping from names to tables. A table may also be
    `{"table": path, "name": ..., "sheet": ...}`. `years` is one year or `(first, last)`, and by default the next. The
    other keywords are the options of `mse advise`.
    """
    keys = {"years": years, "adopted": adopted, "references": references, "lags": lags, "columns": columns}
    return _advise(procedure, AdviceOptions.of(data, where=where, options=options, **keys), mp, run, estimate, set)


def _advise(
    procedure: PathLike | Mapping[str, Any] | Study | Procedure,
    options: AdviceOptions,
    mp: str | None,
    run: PathLike | Results | None,
    estimate: str | None,
    settings: Mapping[str, Any] | None,
) -> Recommendation:
    problems = Problems()
    with problems.gathering():
        choice = choose(procedure, mp, settings or {})
    with problems.gathering():
        observations = RealData.read(options.sources, options.where, options.columns)
    with problems.gathering():
        results = run if run is None or isinstance(run, Results) else open_results(run)
    problems.raise_any()

    study_info = choice.study_info
    if results is not None and study_info.first_year is None:
        study_info = StudyInfo.of(results.study, results.layout.labels["year"][0])
    inputs = ForecastInputs.take(choice.procedure, observations)
    chosen = _on_real_data(_for_forecast(choice.procedure, inputs, options, estimate), estimate, observations)
    needed = list(dict.fromkeys(_surveys_named(chosen)))
    observations.expected.update([*needed, *options.lags, *study_info.designs, *options.columns])
    surveys = _surveys(chosen, needed, study_info, options, observations)
    fleets = study_info.fleets or _fleets(chosen, observations)
    observations.expected.update(f"catch_{fleet}" for fleet in fleets)
    description, doubts = study_info.fishery(choice.procedure)
    fishery = FisheryData(observations, study_info, surveys, fleets, options.references, description, inputs)

    wanted = inputs.advice_year(options.years) if inputs else _years_wanted(options, fishery, needed, estimate)
    first_year, first_advice = _beginning(chosen, options, study_info, wanted)
    series = [*surveys, "catch", "tac", *(f"{kind}_{fleet}" for kind in ("catch", "tac") for fleet in fleets)]
    start = min((year for name in series for year in observations.observed_years(name)), default=first_year)
    if max(wanted.stop, first_year) - min(start, first_year) > MAX_YEARS:
        raise InputError.at(None, f"{wanted[-1]} is too far from {min(start, first_year)}, where the data begin.")
    for name in needed:
        if not any(year <= first_advice - surveys[name].lag for year in observations.observed_years(name)):
            problems.add(None, f"the survey {name} has no value that the advice for {first_advice} could use.")
    problems.raise_any()
    for member in chosen.members:
        if isinstance(member.estimator, CatchAtAgeEstimator):
            _require_for_assessment(member.estimator, fishery, range(start, wanted[-1]))

    if inputs and first_advice < wanted.start:
        if chosen.interval > 1 or chosen.phase_in or options.adopted:
            cure = f"For new advice without a phase-in, give --adopted {wanted.start}."
            raise InputError.at(None, f"a forecast's table cannot repeat the advice since {first_advice}. {cure}")
        first_advice = wanted.start
    application = Application(chosen, fishery, start, first_year, range(first_advice, wanted.stop))
    given = application.recommend(wanted, options.options or WantedOptions())
    forecast, has_own_f = chosen.short_term_forecast, inputs and isinstance(inputs.table, TabulatedOptions)
    if forecast and not (forecast.fbar_ages or study_info.fbar_ages or study_info.first_year or has_own_f):
        cure = "If it is a mean, write `fbar_ages: [FIRST, LAST]` in short_term_forecast."
        given.warnings.append(f"F is taken to be the largest F at age. {cure}")
    given.warnings.extend([*choice.warnings, *doubts, *_taken_from_study(fishery, chosen)])
    given.warnings.extend(_stale(chosen, fishery, needed, wanted))
    if not study_info.fleets and fishery.summed():
        given.warnings.append(f"the total catch is taken to be {' + '.join(fishery.summed())}. Is no fleet missing?")
    if results is not None:
        label, changes = tested_as(choice, mp, results)
        if changes:
            given.warnings.append(
                f"this is not the procedure that the run tested as {label}: see {', '.join(changes)}."
            )
        if chosen.advice_season:
            given.warnings.append(
                f"a TAC holds from {chosen.advice_season} to {chosen.advice_season}, but the check of catch against "
                "TAC compares the two values in the same row of the data."
            )
        stored = from_python(results.study.get("exceptional_circumstances", {}), Place(results.directory or "the run"))
        criteria = choice.criteria or validate(Circumstances, stored)
        comparison = Comparison(results, label, criteria, observations, wanted[-1])
        past = range(results.layout.labels["year"][0], wanted[-1])
        lag_of = {name: design.lag for name, design in surveys.items()}
        limits = [member.limits for member in chosen.members if member.limits]
        moved = max(((limit.banking or 0) + (limit.borrowing or 0) for limit in limits), default=0)
        outside = {fleet: fishery.counted_of(fleet, past) for fleet in criteria.outside_tac or ()}
        catches = *fishery.under_tac(past, outside), observations.series("tac", past), moved
        given.checks.extend(comparison.checks(lag_of, needed, Catches(*catches, outside)))
    elif mp is not None and not study_info.first_year:
        raise InputError.at(None, "--mp names a procedure of a study or a run, and neither is given.")
    observations.warn_of_misspellings()
    given.unused_columns.extend(observations.unused_columns())
    issue_table_warnings(chosen)
    offered = dict.fromkeys([*observations.named, *options.columns, *options.references])
    given.warnings.extend(
        f"{name} is given, but nothing uses it." for name in offered if name not in observations.asked
    )
    warn_in_notebook(lambda: given.warnings)
    return given


class _Given(Estimator):
    """An estimate that was made elsewhere, as by a real assessment."""

    type: str = "given"
    column: str

    def estimate(self, data: Data) -> Vector:
        try:
            return record_of(data).reference(self.column, data.year)
        except DataError:
            raise DataError(f"the column {self.column} has no estimate in the row for {data.year}.") from None


def _for_forecast(
    procedure: Procedure, inputs: ForecastInputs | None, options: AdviceOptions, estimate: str | None
) -> Procedure:
    """Return the procedure without its estimator, if a table takes the place of that."""
    keys = procedure.short_term_forecast
    if keys is None:
        if options.options:
            raise InputError.at(None, "catch options need a procedure that has a short_term_forecast.")
        return procedure
    if estimate is not None and (inputs is None or keys.rule_ssb != "estimate"):
        words = "with a forecast, --estimate needs `rule_ssb: estimate`, and a table of numbers or of catch options."
        raise InputError.at(None, words)
    if inputs is None:
        if procedure.estimator is not None and not isinstance(procedure.estimator, Plugin):
            faults = simulation_faults(keys, procedure.estimator, within_year=False)
            Problems([problem(fault, None) for fault in faults]).raise_any()
        return procedure
    if estimate is None and keys.rule_ssb == "estimate":
        raise InputError.at(None, "rule_ssb is estimate, so give the estimate with --estimate COLUMN.")
    return procedure.model_copy(update={"estimator": None})


def _on_real_data(procedure: Procedure, estimate: str | None, observations: RealData) -> Procedure:
    if procedure.sets_effort:
        raise InputError.at(None, "this procedure sets effort, and advice on real data is given only as a TAC.")
    if procedure.sets_f:
        cure = (
            "In the study, replace `control: f` with `short_term_forecast: {intermediate_year: tac}`. Then test or "
            "tune it again, because it is a different procedure, whose limits act on the TAC."
        )
        raise InputError.at(None, f"this procedure sets F, and advice on real data is given only as a TAC. {cure}")
    if procedure.uses("serves"):
        cure = "Put each group's procedure in a file of its own, without `serves`, and give it that group's data."
        raise InputError.at(None, f"advice on real data cannot be given for groups of fleets (`serves`). {cure}")
    if estimate is None:
        if procedure.reads_truth:
            hint = "Give a real assessment's estimates with --estimate COLUMN."
            raise InputError.at(
                None, f"this procedure's estimator reads the truth, which only a simulation has. {hint}"
            )
        return procedure
    if procedure.fleets is not None:
        raise InputError.at(None, "--estimate cannot serve several fleets' procedures. Advise on each by its own file.")
    rule, limits = procedure.rule, procedure.limits
    if rule and not (
        rule.needs_estimate or rule.gives_f or isinstance(rule, Plugin) or (limits and limits.needs_estimate)
    ):
        raise InputError.at(None, "--estimate would be ignored, since the rule uses no estimate.")
    if not observations.has(estimate):
        raise InputError.at(
            None, f"--estimate names {estimate}, which is not in the data. {observations.hint(estimate)}"
        )
    return procedure.model_copy(update={"estimator": _Given(column=estimate)})


def _surveys_named(procedure: Procedure) -> Iterator[str]:
    for member in procedure.members:
        for part in (member.estimator, member.rule, getattr(member.rule, "then", None)):
            keys = part.options if isinstance(part, Plugin) else dict(part or ())
            yield from (name for key, name in keys.items() if key.endswith("survey") and isinstance(name, str))
            if not isinstance(part, Plugin):
                yield from keys.get("surveys") or ()


def _has_plugin(procedure: Procedure) -> bool:
    return any(isinstance(part, Plugin) for _, part in walk(procedure))


def _surveys(
    procedure: Procedure, needed: list[str], study_info: StudyInfo, options: AdviceOptions, observations: RealData
) -> dict[str, SurveyDesign]:
    names = [*needed, *options.lags, *filter(observations.has, study_info.designs)]
    if _has_plugin(procedure) and not study_info.designs:
        # A plug-in may use any column as a survey.
        known = {name.casefold() for name in names}
        others = (name for name in observations.names if name.casefold().partition("_")[0] not in _NOT_SURVEYS)
        names += [name for name in others if name.casefold() not in known and observations.is_numeric(name)]
    problems, surveys = Problems(), {}
    for name in dict.fromkeys(names):
        designs = study_info.designs.get(name, {SurveyDesign()})
        if not observations.has(name):
            hint = f"If it has another header, say so with --column {name}=HEADER."
            problems.add(None, f"the data have no column for the survey {name}. {observations.hint(name)} {hint}")
        elif name not in options.lags and name in study_info.unknown_lags:
            cause = f"the run does not show whether {name} comes before this procedure's advice in the year"
            problems.add(None, f"{cause}. If it does, give --lag {name}=0, and otherwise --lag {name}=1.")
        elif name not in options.lags and len({design.lag for design in designs}) > 1:
            problems.add(
                None, f"the study's models differ in the lag of {name}. Give the real one: --lag {name}=YEARS."
            )
        design = min(designs, key=repr)
        surveys[name] = design._replace(lag=options.lags.get(name, design.lag))
    problems.raise_any()
    return surveys


def _fleets(procedure: Procedure, observations: RealData) -> tuple[str, ...]:
    """Find the fleets when there is no study: those of the procedure, or else those with a column of catches."""
    if named := procedure.fleets or procedure.shares:
        return tuple(named)
    columns = [name for name in observations.names if name.casefold().startswith("catch_")]
    return tuple(name.partition("_")[2] for name in columns if observations.is_numeric(name))


def _years_wanted(options: AdviceOptions, fishery: FisheryData, needed: list[str], estimate: str | None) -> range:
    if options.years is not None:
        return range(options.years[0], options.years[1] + 1)
    lags = {name: fishery.surveys[name].lag for name in needed or fishery.surveys} | {"catch": 1}
    lags |= {f"catch_{fleet}": 1 for fleet in fishery.fleets}
    lags = lags if estimate is None else {estimate: 0}
    ready = [year + lag for name, lag in lags.items() for year in fishery.observations.observed_years(name)]
    if not ready:
        raise InputError.at(None, "the data do not show which year comes next. Give it with --year.")
    return range(max(ready), max(ready) + 1)


def _beginning(procedure: Procedure, options: AdviceOptions, study_info: StudyInfo, wanted: range) -> tuple[int, int]:
    """The first year after the history, and the first year of advice."""
    if options.adopted is not None:
        if options.adopted > wanted.start:
            raise InputError.at(
                None, f"--adopted is {options.adopted}, which is after {wanted.start}, the year advised."
            )
        return min(study_info.first_year or options.adopted, options.adopted), options.adopted
    anchored = any(
        member.interval > 1 or member.phase_in or (member.rule and member.rule.anchored) for member in procedure.members
    )
    if study_info.first_year and study_info.adopted and study_info.adopted <= wanted.start:
        # Advice that does not depend on the years between should not need their data.
        return study_info.first_year, study_info.adopted if anchored or _has_plugin(procedure) else wanted.start
    if anchored and len(wanted) == 1:
        cause = "this procedure's interval, phase-in or baseline counts from the first year for which it set the TAC."
        raise InputError.at(None, f"{cause} Give that year with --adopted.")
    return wanted.start, wanted.start


def _require_for_assessment(estimator: Estimator, fishery: FisheryData, years: range) -> None:
    """Check that the data are enough for a stock assessment. Otherwise a gap would show only as a failed fit."""
    observations, problems = fishery.observations, Problems()
    if fishery.study_info.first_year is None:
        problems.add(None, "an assessment needs the fleets and the spawning time. Name the study, or give --run.")
    elif fishery.study_info.spawning_time is None:
        hint = "Name the study, and give the real one with --set 'operating_models.*.spawning_time=SHARE'."
        problems.add(None, f"an assessment needs one spawning time, and the study's varies. {hint}")
    for name in ("weight", "maturity"):
        if not observations.has(name):
            problems.add(None, f"an assessment needs a table of {name} by age. Give it as {name}=TABLE.")
    for fleet in fishery.fleets:
        if len(gaps := np.array(years)[np.isnan(fishery.catch_of(fleet, years))]):
            name = "catch" if len(fishery.fleets) == 1 else f"catch_{fleet}"
            problems.add(None, f"an assessment needs {name} in every year from {years[0]}, and {gaps[0]} has none.")
    problems.raise_any()
    model_info = ModelInfo(
        history=years,
        projection=range(years.stop, years.stop + 1),
        ages=fishery.ages(),
        fleets=fishery.fleets,
        surveys={name: len(observations.observed_years(name)) for name in fishery.surveys},
        designs=fishery.surveys,
        age_samples=fishery.sampled(),
    )
    problems.extend(problem(fault, None) for fault in check(estimator, model_info, ("estimator",)))
    problems.raise_any()


def _taken_from_study(fishery: FisheryData, procedure: Procedure) -> Iterator[str]:
    """Say where the advice rests on the study, because the tables are silent."""
    inputs, observations, discarding = fishery.forecast_inputs, fishery.observations, fishery.description.discarding
    if discarding and fishery.description.counts_landings and procedure.short_term_forecast:
        if inputs:
            is_given = isinstance(inputs.table, TabulatedOptions) or inputs.table.has_landings
        else:
            by_fleet = all(observations.has(f"landings_{fleet}") for fleet in fishery.fleets)
            is_given = by_fleet or (observations.has("landings") and len(discarding) == 1)
        if not is_given:
            yield "the data do not give each fleet's landings, so the share that is landed is taken from the study."
    has_table = inputs is not None and not isinstance(inputs.table, TabulatedOptions)
    if not has_table and ("maturity" not in observations.asked or observations.has("fecundity")):
        return
    model: Mapping[str, Any] = next(iter(fishery.study_info.models.values()), {})
    if "fecundity" in model:
        cure = "" if has_table else " Give it as fecundity=TABLE."
        yield f"SSB is taken to be weight x maturity, but the study has a `fecundity` of its own.{cure}"
    if has_table and (changed := fishery.description.regulated_from):
        yield f"the procedure changes the gear from {changed}, so a table's F from before then is changed to suit."
    if has_table and procedure.shares:
        yield "the table's fleets keep their shares of F, so `shares` divides the TAC but does not change its size."
    year = range(first := fishery.study_info.first_year or 0, first + 1)
    delays = [fishery.description.delays(fleet, year) for fleet in fishery.description.fleets] if has_table else []
    if any(delay is not None and delay.any() for delay in delays):
        yield "a table by age has no seasons, so its catch is taken evenly through the year, unlike the study's."
    if has_table and len(model.get("sexes") or ()) > 1:
        yield "the study's SSB is that of females, so the table's numbers are taken to be of both sexes, in its ratio."


def _stale(procedure: Procedure, fishery: FisheryData, needed: list[str], wanted: range) -> Iterator[str]:
    for name in needed:
        lag, observed = fishery.surveys[name].lag, fishery.observations.observed_years(name)
        rules = (part for _, part in walk(procedure) if isinstance(part, EmpiricalRule) and part.survey == name)
        lag = max(lag, min((rule.lag or 0 for rule in rules), default=0))
        if missing := [str(year - lag) for year in wanted if year - lag not in observed]:
            yield f"the survey {name} has no value for {', '.join(missing)}, so the advice rests on older ones."
