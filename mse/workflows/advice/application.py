"""Classes that run a procedure through real years. Each year it sees only the data reported by then."""

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mse.config import walk
from mse.errors import InputError, RunError
from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import Streams
from mse.population.classes import Classes
from mse.procedures.base import Advice, AdviceError
from mse.procedures.data import Data, DataError
from mse.procedures.fishery import Fishery
from mse.procedures.manager import manager_for
from mse.procedures.procedure import Procedure
from mse.procedures.record import Record, ReportedIndex, SampledBiology, SurveyDesign
from mse.workflows.advice.catch_options import WantedOptions, add_catch_options
from mse.workflows.advice.explanation import Explainer
from mse.workflows.advice.forecast_inputs import ForecastInputs
from mse.workflows.advice.observations import RealData, numbers_at_length
from mse.workflows.advice.procedure_choice import StudyInfo
from mse.workflows.advice.recommendation import AdviceStep, Recommendation, figure
from mse.workflows.advice.stock_table import StockTable

_ROUNDING = 0.005
"""A real TAC within this proportion of the advice is taken to be the advice, rounded."""


@dataclass(frozen=True)
class FisheryData:
    observations: RealData
    study_info: StudyInfo
    surveys: Mapping[str, SurveyDesign]
    fleets: tuple[str, ...]
    references: Mapping[str, float]
    description: Fishery
    forecast_inputs: ForecastInputs | None = None

    @property
    def spawning_time(self) -> tuple[float, float] | None:
        time = self.study_info.spawning_time
        return time and (self.description.f_before(time[0]), time[1])

    def catch(self, years: range) -> Vector:
        """All removals, [year]: the column `catch`, or else the sum over every fleet."""
        if self.observations.has("catch") or not self.fleets:
            return self.observations.series("catch", years)
        return np.sum([self.observations.series(f"catch_{fleet}", years) for fleet in self.fleets], axis=0)

    def summed(self) -> list[str]:
        """The columns that are added up to make all removals, if the data have any of them and no `catch`."""
        columns = [f"catch_{fleet}" for fleet in self.fleets]
        return columns if not self.observations.has("catch") and any(map(self.observations.has, columns)) else []

    def under_tac(self, years: range, outside: Collection[str]) -> tuple[Vector, str]:
        """Return what the TAC counts of the catch, [year], or else NaN and the reason. `outside` it are more fleets."""
        observations, kind = self.observations, "landings" if self.description.counts_landings else "catch"
        others = {fleet: f"{kind}_{fleet}" for fleet in (*self.description.other_fleets, *outside)}
        inside = [f"{kind}_{fleet}" for fleet in self.fleets if fleet not in others]
        lacking = [column for fleet, column in others.items() if fleet not in outside and not observations.has(column)]
        if observations.has(kind) and not lacking:
            taken = (np.nan_to_num(observations.series(column, years)) for column in others.values())
            return observations.series(kind, years) - sum(taken), ""
        if inside and all(map(observations.has, inside)):
            return np.sum([observations.series(column, years) for column in inside], axis=0), ""
        why = f"the TAC does not count all of the catch, and there is no column {(lacking or [kind])[0]}"
        return np.full(len(years), np.nan), why if lacking or kind != "catch" else ""

    def counted_of(self, fleet: str, years: range) -> Vector:
        """Return a fleet's catch as the TAC counts it."""
        is_landed = self.description.counts_landings and fleet in (self.description.discarding or (fleet,))
        return self.observations.series(f"{'landings' if is_landed else 'catch'}_{fleet}", years)

    def catch_of(self, fleet: str, years: range) -> Vector:
        alone = len(self.fleets) == 1 and not self.observations.has(f"catch_{fleet}")
        return self.observations.series("catch" if alone else f"catch_{fleet}", years)

    def by_fleet(self, name: str, years: range) -> dict[str, Vector]:
        """Return each fleet's `landings`, `discards` or `effort`, or else those of all fleets under the name `all`."""
        observations, fleets, discarding = self.observations, self.fleets, self.description.discarding
        if fleets and all(observations.has(f"{name}_{fleet}") for fleet in fleets):
            return {fleet: observations.series(f"{name}_{fleet}", years) for fleet in fleets}
        if not observations.has(name):
            raise DataError(f"the data have no column {name}.")
        whole = observations.series(name, years)
        if len(fleets) > 1 and name == "landings" and discarding and len(discarding) == 1:
            # The fleets that discard nothing land their catch, and the rest is the other's.
            others = {fleet: self.catch_of(fleet, years) for fleet in fleets if fleet not in discarding}
            if not np.isnan(rest := whole - sum(others.values())).all():
                return others | {discarding[0]: rest}
        return {fleets[0] if len(fleets) == 1 else "all": whole}

    def reference(self, name: str, year: int) -> Vector:
        if name in self.references:
            if self.observations.has(name):
                raise InputError.at(None, f"{name} is given both by --reference and in a table. Keep one.")
            self.observations.asked.add(name)
            return np.array([self.references[name]])
        value = self.observations.series(name, range(year, year + 1))
        if math.isnan(value[0]):
            hint = f"Give it as --reference {name}=VALUE, or in a column {name} with a value for {year}."
            raise DataError(f"the reference point {name} is needed. {hint}")
        return value

    def ages(self) -> range:
        ages = self.observations.labels("weight", "age") if self.observations.has("weight") else []
        return range(ages[0], ages[-1] + 1) if ages else range(0)

    def biology(self, years: range) -> SampledBiology:
        observations = self.observations
        if not (observations.has("weight") and observations.has("maturity")):
            raise DataError("weights and maturities are needed. Give them as weight=TABLE and maturity=TABLE.")

        def by_age(name: str, otherwise: Array | None = None) -> Array:
            if otherwise is not None and not observations.has(name):
                return otherwise
            return observations.by_age(name, years, self.ages(), "the procedure needs it")[:, :, None]

        weight, maturity = by_age("weight"), by_age("maturity")
        if maturity.max() > 1:
            raise DataError(f"maturity must be at most 1, not {maturity.max():g}.")
        spawners = self.description.spawning_share(self.ages())[:, None]
        catch_weight = {fleet: by_age(f"weight_{fleet}", weight) for fleet in self.fleets}
        return SampledBiology(weight, maturity, by_age("fecundity", weight * maturity * spawners), catch_weight)

    def sampled(self) -> tuple[str, ...]:
        return tuple(name for name in (*self.surveys, *self.fleets) if self.observations.has(f"ages_{name}"))

    def age_samples(self, source: str, years: range) -> Array:
        name = f"ages_{source}"
        if beyond := set(self.observations.labels(name, "age")) - set(self.ages()):
            raise DataError(f"{name} has age {min(beyond)}, and the table weight does not.")
        return self.observations.counts(name, years, self.ages())[:, :, None]


class Application:
    """One pass of a procedure through `years`, the first of which is its first advice."""

    def __init__(self, procedure: Procedure, fishery: FisheryData, start: int, first_year: int, years: range) -> None:
        self._procedure, self._fishery, self._years = procedure, fishery, years
        self._span = span = range(min(start, first_year - 1), years.stop)
        self._reported = 0
        self._index = {name: fishery.observations.series(name, span) for name in fishery.surveys}
        self._catch = {fleet: fishery.catch_of(fleet, span) for fleet in fishery.fleets}
        self._tac = {fleet: fishery.observations.series(f"tac_{fleet}", span) for fleet in procedure.fleets or ()}
        self._total_catch, self._total_tac = fishery.catch(span), fishery.observations.series("tac", span)
        self.record = Record(
            years=span,
            first_year=first_year,
            streams=Streams(0, np.zeros(1, dtype=np.int64)),
            catch=self._blank(),
            catch_by_fleet={fleet: self._blank() for fleet in self._catch},
            tac=self._blank(),
            tac_by_fleet={fleet: self._blank() for fleet in self._tac},
            index={name: ReportedIndex(design, self._blank()) for name, design in fishery.surveys.items()},
            reference=fishery.reference,
            ages=fishery.ages(),
            spawning_time=fishery.spawning_time or (math.nan, math.nan),
            fishery=fishery.description,
            biology=fishery.biology,
            age_samples={name: functools.partial(self._age_samples, name) for name in fishery.sampled()},
            catch_details=self._catch_details,
            includes_survivors=True,
        )
        if fishery.description.last_tac is not None and first_year == fishery.study_info.first_year:
            self.record.tac[first_year - 1 - span.start] = fishery.description.last_tac
        self.record.given_forecast = inputs = fishery.forecast_inputs
        if inputs and isinstance(inputs.table, StockTable):
            self.record.ages = inputs.table.ages
        self._add_lengths()

    def _add_lengths(self) -> None:
        """Give the record the tables `lengths_NAME`, or one called `lengths`, on the classes that any of them has."""
        observations = self._fishery.observations
        named = {getattr(part, "length_samples", None) for _, part in walk(self._procedure)} - {None}
        sources = {name.removeprefix("lengths_"): name for name in observations.named if name.startswith("lengths_")}
        if "lengths" in observations.named:
            sources.setdefault(str(named.pop()) if len(named) == 1 else "catch", "lengths")
        tables = {
            source: numbers_at_length(observations.named[name], self._span, observations.headers.get(name))
            for source, name in sources.items()
        }
        if not tables:
            return
        lengths = np.unique(np.concatenate([classes for classes, _ in tables.values()]))
        width = np.diff(lengths).min() if len(lengths) > 1 else 1.0

        def reported(source: str) -> Array:
            observations.asked.add(sources[source])
            classes, own = tables[source]
            counts = np.where(np.isnan(own[:, :1]), np.nan, np.zeros(len(lengths)))
            counts[:, np.searchsorted(lengths, classes)] = own
            return self._reported_of(source, counts[:, :, None])

        self.record.classes = Classes(bin_edges=(*lengths.tolist(), float(lengths[-1] + width)))
        self.record.length_samples = {source: functools.partial(reported, source) for source in tables}

    def _catch_details(self, name: str) -> dict[str, Array]:
        known, series = np.arange(len(self._span)) < self._reported - 1, self._fishery.by_fleet(name, self._span)
        return {fleet: np.where(known, values, np.nan)[:, None] for fleet, values in series.items()}

    def _blank(self) -> Array:
        return np.full((len(self._span), 1), np.nan)

    def _age_samples(self, source: str) -> Array:
        return self._reported_of(source, self._fishery.age_samples(source, self._span))

    def _reported_of(self, source: str, counts: Array) -> Array:
        """Blank out the samples, [year, ...], that have not been reported yet."""
        lag = self._fishery.surveys[source].lag if source in self._fishery.surveys else 1
        counts[max(self._reported - lag, 0) :] = np.nan
        return counts

    def _report(self, year: int) -> None:
        """Add to the record all that is known when `year` is advised on."""
        record, now = self.record, year - self._span.start
        for row in range(self._reported, now + 1):
            for name, index in record.index.items():
                if (seen := row - index.design.lag) >= 0:
                    index.report(seen, self._index[name][seen : seen + 1])
        self._reported = now + 1
        pairs = [(record.catch, self._total_catch), (record.tac, self._total_tac)]
        pairs += [(record.catch_by_fleet[fleet], values) for fleet, values in self._catch.items()]
        pairs += [(record.tac_by_fleet[fleet], values) for fleet, values in self._tac.items()]
        for kept, real in pairs:
            # The TAC that was really set takes the place of the procedure's own advice.
            np.copyto(kept[:now, 0], real[:now], where=~np.isnan(real[:now]))

    def _real_tac(self, fleet: str | None, year: int) -> float:
        """Return the TAC that was really set, or NaN if the data do not give it."""
        return float((self._total_tac if fleet is None else self._tac[fleet])[year - self._span.start])

    def recommend(self, wanted: range, options: WantedOptions) -> Recommendation:
        explainer = Explainer(self._procedure, self._years.start, self._real_tac)
        state, given = dict[str, object](), Recommendation()
        manager = manager_for(self._procedure, "stop", explainer, transfers=False)
        for year in self._years:
            self._report(year)
            try:
                advice = manager.advise(Data(self.record, year, state))
            except AdviceError as error:
                words = f"there is no advice for {year}: {error.cause}"
                if isinstance(error.__cause__, DataError):
                    absent = [name for name in self._fishery.summed() if not self._fishery.observations.has(name)]
                    if absent:
                        words += f" The data have no column {', '.join(absent)}."
                    raise InputError.at(None, words) from None
                raise RunError(words) from error.__cause__
            self.record.tac[year - self._span.start] = advice.value
            if year in wanted:
                self._note(given, year, advice, [step for step in explainer.steps if step.year == year])
                if year in explainer.forecasts:
                    if inputs := self._fishery.forecast_inputs:
                        inputs.require_within_table(next(step.value for step in given.steps if step.name == "rule"))
                    try:
                        add_catch_options(given, options, explainer.forecasts[year])
                    except DataError as error:
                        raise InputError.at(None, f"there are no catch options for {year}: {error}") from None
        for name, index in self.record.index.items():
            values = zip(self._span, index.values[:, 0].tolist(), strict=True)
            given.index[name] = {year: value for year, value in values if not math.isnan(value)}
        # Warn only for the first years, since later years of a series are expected to follow from earlier advice.
        starts = dict.fromkeys((self._years.start, wanted.start))
        given.warnings.extend(explainer.stand_ins[year] for year in starts if year in explainer.stand_ins)
        if any(member.limits and member.limits.has_transfers for member in self._procedure.members):
            given.warnings.append("the TAC is before any banking or borrowing, as those in the data must be.")
        given.warnings.extend(f"for {year}, {words}" for (year, _), words in explainer.concerns.items())
        if explainer.remembers and len(self._years) == 1:
            given.warnings.append("a plug-in keeps a state between years, and began afresh. See --adopted.")
        return given

    def _note(self, given: Recommendation, year: int, advice: Advice, steps: list[AdviceStep]) -> None:
        procedure = self._procedure
        tac = given.tac[year] = float(advice.value[0])
        if advice.estimate is not None and not math.isnan(advice.estimate[0]):
            given.estimate[year] = float(advice.estimate[0])
        given.steps.extend(steps)
        members = {None: procedure} if procedure.fleets is None else procedure.fleets
        for fleet, member in members.items():
            value = tac if fleet is None else float(self.record.tac_by_fleet[fleet][year - self._span.start, 0])
            if waited := year - member.latest_advice(year, self._years.start):
                how = f"the advice for {year - waited} stands"
                if member.buffer:
                    how += f", with a buffer of {member.buffer.factor(year, year - waited):g}"
                given.steps.append(AdviceStep(year, fleet, "interval", how, value))
                real = self._real_tac(fleet, year - 1)
                if not member.buffer and abs(real - value) > _ROUNDING * value:
                    whose = "" if fleet is None else f" of {fleet}"
                    given.warnings.append(
                        f"the advice for {year - waited} stands in {year}, but the TAC{whose} that was set for "
                        f"{year - 1} was {figure(real)}, not {figure(value)}."
                    )
            if fleet is not None:
                given.tac_by_fleet.setdefault(fleet, {})[year] = value
        shares = procedure.shares or {}
        for fleet in shares:
            share = shares[fleet] / sum(shares.values())
            given.tac_by_fleet.setdefault(fleet, {})[year] = share * tac
            given.steps.append(AdviceStep(year, None, "share", f"{figure(100 * share)}% to {fleet}", share * tac))
