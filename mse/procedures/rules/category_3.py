"""The ICES rules for stocks of category 3: rb, rfb and chr (Fischer et al. 2020-2023)."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Count, Fault, Faults, ModelInfo, Name, NonNegative, Positive, Proportion, Span, Year, real
from mse.config.part import refusal
from mse.errors import suggestion
from mse.numerics.arrays import Array, Vector
from mse.procedures.base import Control, survey_faults
from mse.procedures.data import Data, DataError, managed_catch, record_of
from mse.procedures.rules.empirical import EmpiricalRule, Terms, in_years, latest_years, mean
from mse.procedures.rules.index_rules import last_open_tac
from mse.procedures.rules.length_indicators import ReferenceLength, first_capture, mean_lengths


class _Category3(EmpiricalRule):
    """Advice = a catch x the biomass safeguard b x the multiplier m, and then the stability clause."""

    least_values: ClassVar[int] = 2
    starts_from_last_tac: ClassVar[bool] = True

    mean_of: Count = 1
    """How many latest years make the current index, I."""
    index_trigger: Positive | None = None
    """Itrigger, below which b = I / Itrigger. Default: set at first use.

    It is then set from `trigger_multiple` and `trigger_year`.
    """
    trigger_multiple: Positive | None = None
    """Itrigger as a multiple of the lowest index. Default: 1.4."""
    trigger_year: Year | None = None
    """Use this year's index instead of the lowest."""
    stability_clause: bool = True
    """Limit changes in advice where b is 1.

    The limits are `max_increase` and `max_decrease`.
    """
    max_increase: Annotated[float, real(least=0, below=5)] = 0.2
    """The largest rise under the stability clause."""
    max_decrease: Proportion = 0.3
    """The largest fall under the stability clause."""
    discard_rate: Annotated[float, real(least=0, below=1)] | None = None
    """The discarded share, which splits real advice into landings and discards."""
    discard_years: Span | None = None
    """Use these years' mean discard rate instead."""
    discard_survival: Proportion | None = None
    """The share of real discards that survive.

    The rule then works on the dead catch, as it always does in a study.
    """
    last_advice_discards: NonNegative | None = None
    """With `discard_survival`, the discards in the advice before first use. Default: from the discard rate."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.at_most_one("index_trigger", "trigger_multiple")
        self.at_most_one("index_trigger", "trigger_year")
        self.at_most_one("discard_rate", "discard_years")
        if self.discard_survival is not None and self.discard_rate is None and self.discard_years is None:
            raise refusal([Fault(("discard_survival",), "needs a discard_rate or discard_years.")])
        if self.last_advice_discards is not None and self.discard_survival is None:
            raise refusal([Fault(("last_advice_discards",), "is used only with discard_survival.")])
        return self

    @property
    def anchored(self) -> bool:  # type: ignore[override]
        return (self.index_trigger is None and self.trigger_year is None) or self.last_advice_discards is not None

    @abstractmethod
    def _catch(self, data: Data, terms: Terms, index: Vector, previous: Vector) -> Vector:
        """Return the catch before b and m."""

    @abstractmethod
    def _multiplier(self) -> float: ...

    def advice(self, data: Data, terms: Terms) -> Vector:
        survival, discarded = self._survival(data), self._discard_rate(data, terms)
        dead = 1.0 if discarded is None else 1 - survival * discarded
        previous = self._previous(data, terms, survival, dead)
        recent = latest_years(self.index(data), self.mean_of, f"the survey {self.survey}")
        how = "the latest value" if self.mean_of == 1 else f"the mean of the latest {self.mean_of} years"
        index = terms.add("index", how, mean(recent, "the index has no value."))
        catch = self._catch(data, terms, index, previous)
        trigger = self._trigger(data, terms)
        b = np.divide(index, trigger, out=np.ones(len(index)), where=index < trigger)
        terms.add("b", "min(1, index / index_trigger)", b)
        m = terms.add("m", "the multiplier", self._multiplier())
        catch = terms.add("before_clause", "the advice before the stability clause", catch * b * m)
        if self.stability_clause:
            held = catch.clip(previous * (1 - self.max_decrease), previous * (1 + self.max_increase))
            how = f"within -{100 * self.max_decrease:g}% and +{100 * self.max_increase:g}%, if b is 1"
            catch = terms.add("stability_clause", how, np.where(b < 1, catch, held))
        if survival:
            terms.add("dead_catch", "the advice without the discards that survive", catch)
            catch = catch / dead
        if discarded is not None:
            terms.add("landings", "(1 - discard_rate) x the advice", (1 - discarded) * catch)
            terms.add("discards", "discard_rate x the advice", discarded * catch)
        return catch

    def _survival(self, data: Data) -> float:
        # In a study the reported catch and the TAC leave out the survivors already.
        return (self.discard_survival or 0.0) if record_of(data).includes_survivors else 0.0

    def _discard_rate(self, data: Data, terms: Terms) -> Vector | None:
        if not record_of(data).includes_survivors:
            return None
        if self.discard_years is None:
            return None if self.discard_rate is None else terms.add("discard_rate", "as given", self.discard_rate)
        rates = self.usable(data.discards / np.where(data.catch > 0, data.catch, np.nan))
        rates = in_years(rates, self.discard_years, data, "discard_years")
        if (rates >= 1).any():
            raise DataError("the discards must be less than the catch, which includes them.")
        how = "the mean of discards / catch in {}-{}".format(*self.discard_years)
        return terms.add("discard_rate", how, mean(rates, "none of discard_years has both discards and a catch."))

    def _previous(self, data: Data, terms: Terms, survival: float, dead: float | Vector) -> Vector:
        previous = terms.add("previous_advice", "the latest TAC above 0", last_open_tac(data))
        if not survival:
            return previous
        first = self.kept(data, "first year", lambda: np.full(len(previous), data.year)) == data.year
        if self.last_advice_discards is not None and first.all():
            if (previous < self.last_advice_discards).any():
                raise DataError(f"last_advice_discards is more than the last advice, {previous.min():g}.")
            dead = 1 - survival * self.last_advice_discards / previous
        return terms.add("previous_dead_catch", "without the discards that survive", previous * dead)

    def _trigger(self, data: Data, terms: Terms) -> Vector:
        if self.index_trigger is not None:
            return terms.add("index_trigger", "as given", self.index_trigger)
        multiple, year = self.trigger_multiple or 1.4, self.trigger_year
        if year is None:
            lowest = self.kept(data, "lowest index", lambda: np.nanmin(self.index(data), axis=1))
            return terms.add("index_trigger", f"{multiple:g} x the lowest index at first use", multiple * lowest)
        then = mean(in_years(self.index(data), (year, year), data, "trigger_year"), f"there is no index for {year}.")
        return terms.add("index_trigger", f"{multiple:g} x the index of {year}", multiple * then)

    def _trend(self, data: Data, terms: Terms) -> Vector:
        """Return r, the mean index of the last two years over that of the three before."""
        index = latest_years(self.index(data), 5, f"the survey {self.survey}")
        gap = f"{self.survey} has no value in the three years before its last two."
        if not (earlier := mean(index[:, :3], gap)).all():
            raise DataError(f"the earlier values of {self.survey} are all 0, so there is no ratio.")
        return terms.add("r", "the mean index of the last 2 years / the 3 before", mean(index[:, 3:], gap) / earlier)

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, self.least_values)


class _WithLengths(_Category3):
    reference_length: ReferenceLength | None = None
    """The mean length at FMSY. A number alone is its `value`."""
    length_samples: Name | None = None
    """The fleet or survey with lengths, if there are several."""
    lc: Positive | None = None
    """The length at first capture. Default: from the samples at first use."""
    lc_of: Count | None = None
    """How many latest years of samples give Lc. Default: 5."""

    @model_validator(mode="after")
    def _lengths_used(self) -> Self:
        self.at_most_one("lc", "lc_of")
        for key in ("length_samples", "lc", "lc_of"):
            if self.reference_length is None and getattr(self, key) is not None:
                raise refusal([Fault((key,), "is used only with a reference_length.")])
        return self

    def _counts(self, data: Data) -> Array:
        if self.length_samples is None and len(data.measured) != 1:
            if data.measured:
                raise DataError(f"give the rule a length_samples: one of {', '.join(data.measured)}.")
            raise DataError("the rule needs numbers at length. Give them as lengths=TABLE.")
        return self.usable(data.length_samples(self.length_samples or data.measured[0]))

    def _lc_and_reference(self, data: Data, terms: Terms) -> tuple[Vector, Vector]:
        assert self.reference_length is not None
        if self.lc is None:
            years = self.lc_of or 5
            lc = self.kept(data, "lc", lambda: first_capture(self._counts(data), data.length_bins[:-1], years))
            terms.add("lc", f"the length at first capture, from {years} years pooled at first use", lc)
        else:
            lc = terms.add("lc", "as given", np.full(len(data.replicates), self.lc, float))
        how = "from Lc and Linf" if self.reference_length.value is None else "as given"
        return lc, terms.add("reference_length", how, self.reference_length.at(lc))

    def _mean_lengths(self, data: Data, lc: Vector) -> Array:
        return mean_lengths(self._counts(data), data.length_bins[:-1], lc)

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        name, sampled = self.length_samples, model_info.length_samples
        if self.reference_length is None:
            return
        if not sampled:
            yield Fault((), "needs lengths. Give a fleet of the model `length_samples`, as in {size: 200}.")
        elif name is None and len(sampled) > 1:
            yield Fault((), f"needs length_samples, to choose one of {', '.join(sampled)}.")
        elif name is not None and name not in sampled:
            yield Fault(("length_samples",), f"names {name}, which has none. {suggestion(name, sampled)}")


class Rb(_Category3):
    """The ICES category 3 rule without lengths: the last advice x the index ratio r x the biomass safeguard b x m."""

    type: Literal["rb"]
    multiplier: NonNegative = 0.5
    """The precautionary multiplier, m."""

    def _catch(self, data: Data, terms: Terms, index: Vector, previous: Vector) -> Vector:
        return previous * self._trend(data, terms)

    def _multiplier(self) -> float:
        return self.multiplier


class Rfb(_WithLengths):
    """The `rb` rule times f, the catch's mean length over the reference length."""

    type: Literal["rfb"]
    reference_length: ReferenceLength
    """The mean length at FMSY. A number alone is its `value`."""
    k: Positive | None = None
    """The von Bertalanffy growth rate. It sets m to 0.95 if it is below 0.2, and to 0.9 if below 0.32."""
    multiplier: NonNegative | None = None
    """The precautionary multiplier m, instead of `k`."""

    @model_validator(mode="after")
    def _one_multiplier(self) -> Self:
        self.exactly_one("k", "multiplier")
        if self.k is not None and self.k >= 0.32:
            raise refusal([Fault(("k",), "must be below 0.32 for the rfb rule. Use chr, or give a multiplier.")])
        return self

    @property
    def anchored(self) -> bool:  # type: ignore[override]
        return super().anchored or self.lc is None

    def _catch(self, data: Data, terms: Terms, index: Vector, previous: Vector) -> Vector:
        r = self._trend(data, terms)
        lc, reference = self._lc_and_reference(data, terms)
        means = self._mean_lengths(data, lc)
        length = latest_years(means, 1, "the mean length above Lc")[:, 0]
        year = data.years[np.flatnonzero(~np.isnan(means[0]))[-1]]
        terms.add("mean_length", f"at or above Lc, in {year}", length)
        return previous * r * terms.add("f", "mean_length / reference_length", length / reference)

    def _multiplier(self) -> float:
        if self.k is None:
            return self.multiplier or 0.0
        return 0.95 if self.k < 0.2 else 0.9


class Chr(_WithLengths):
    """The index x a constant harvest rate H x b x m.

    H is a catch for each unit of the index.
    """

    least_values: ClassVar[int] = 1
    needs_control: ClassVar[Control | None] = "tac"

    type: Literal["chr"]
    reference_years: Span | None = None
    """H is the mean of catch / index in these years. With `reference_length` instead, the years with a greater mean
    length are used.
    """
    target_rate: Positive | None = None
    """H itself, in place of those two keys."""
    rate_multiplier: NonNegative = 1.0
    """Scales H."""
    multiplier: NonNegative = 0.5
    """The precautionary multiplier, m."""
    of: Literal["catch", "landings"] = "catch"
    """The series that gives H.

    `catch` is what the TAC counts, so it is the landings where a study says so. Without a study, choose `landings`.
    """

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        self.exactly_one("reference_length", "reference_years", "target_rate")
        if self.of == "landings" and (self.discard_rate, self.discard_years) != (None, None):
            raise refusal([Fault(("of",), "makes the advice one of landings, so it has no discard rate.")])
        return self

    @property
    def anchored(self) -> bool:  # type: ignore[override]
        return super().anchored or self.reference_length is not None

    def _catch(self, data: Data, terms: Terms, index: Vector, previous: Vector) -> Vector:
        if self.target_rate is not None:
            rate, how = np.asarray(self.target_rate), "as given"
        else:
            rates = self._reference_rates(data, terms)
            catch = "dead catch" if self._survival(data) else self.of
            for column in np.flatnonzero(~np.isnan(rates[0])):
                terms.add("harvest_rate", f"{catch} / index in {data.years[column]}", rates[:, column])
            rate, how = mean(rates, "none of reference_years has both a catch and an index."), "their mean"
        if self.rate_multiplier != 1:
            how += f" x {self.rate_multiplier:g}"
        return index * terms.add("target_rate", how, self.rate_multiplier * rate)

    def _reference_rates(self, data: Data, terms: Terms) -> Array:
        """Return the harvest rates, [replicate, year], with NaN in all but the reference years."""
        if self.reference_years is not None:
            return in_years(self._rates(data), self.reference_years, data, "reference_years")
        lc, reference = self._lc_and_reference(data, terms)

        def where_fish_were_large() -> Array:
            rates = np.where(self._mean_lengths(data, lc) > reference[:, None], self._rates(data), np.nan)
            if np.isnan(rates).all(axis=1).any():
                cure = "Give the rule reference_years or a target_rate."
                raise DataError(f"no year with a catch and an index has a mean length above the reference. {cure}")
            return rates

        return self.kept(data, "rates", where_fish_were_large)

    def _rates(self, data: Data) -> Array:
        if survival := self._survival(data):
            catch = managed_catch(data, "landings") + (1 - survival) * managed_catch(data, "discards")
        else:
            catch = managed_catch(data, "landings") if self.of == "landings" else managed_catch(data)
        index = self.index(data)
        return self.usable(catch) / np.where(index > 0, index, np.nan)

    def _multiplier(self) -> float:
        return self.multiplier
