"""The description of a fishery, as it follows from an operating model and a procedure."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector, in_year, total
from mse.numerics.streams import Streams
from mse.operating_model.model import PreparedModel
from mse.population.biology import Biology
from mse.procedures.assessed import Quotas, ratio
from mse.procedures.fishery import Fishery, KnownGear
from mse.procedures.procedure import Procedure
from mse.simulation.study.regulated import biology_under_procedure
from mse.simulation.study.study import Study

_LARGEST_CHANGE = 1e3


class ModelFishery(Fishery):
    """It reads the model's keys and schedules, and never the state of its stock."""

    def __init__(
        self, study: Study, label: str, procedure: Procedure, prepared: PreparedModel | None = None, future: Any = None
    ) -> None:
        """`future` is the biology under the procedure. Without `prepared`, this describes replicate 0 alone."""
        self._study, self._label, self._procedure = study, label, procedure
        self._columns = slice(None if prepared else 1)
        if prepared is None:
            prepared = study.operating_models[label].prepared(
                study.context(label, Streams(study.seed, np.zeros(2, int)))
            )
        self._prepared = prepared
        self._future: Biology = future or biology_under_procedure(procedure, prepared, None)
        model, self._context, self._allocation = prepared.model, prepared.context, prepared.inputs.allocation
        eras = prepared.inputs.past, self._future
        super().__init__(
            fleets=tuple(model.fleets),
            tac_fleets=study.model_infos[label].tac_fleets,
            tac_counts=model.implementation.tac_counts,
            last_tac=last_tac if isinstance(last_tac := model.implementation.last_tac, float) else None,
            discarding=tuple(name for name in model.fleets if any(era.gear[name].discards for era in eras)),
            fbar_ages=model.fbar_ages,
            regulated_from=self._context.projection.start if _changes_catch(eras[1], prepared.inputs.future) else None,
        )

    def _biology(self, year: int) -> tuple[Biology, int]:
        """Return the biology of a calendar year and its row. A year beyond the model's has the nearest."""
        history, projection = self._context.history, self._context.projection
        if year < projection.start:
            return self._prepared.inputs.past, max(year - history.start, 0)
        return self._future, min(year, projection[-1]) - projection.start

    def share_of(self, fleets: Sequence[str]) -> Vector:
        return total(self._allocation.shares[[self.fleets.index(fleet) for fleet in fleets], self._columns], 0)

    def quotas(self, year: int) -> Quotas:
        allocation, (biology, row), model = self._allocation, self._biology(year), self._prepared.model
        is_advised = year >= self._context.projection.start + len(model.implementation.decided_catches)
        given = self._procedure.shares if is_advised else None
        shares, own_catch, seasons = {}, {}, {}
        for number, (name, fleet) in enumerate(model.fleets.items()):
            seasons[name] = in_seasons = biology.season_shares(row)[:, number, self._columns]
            if fleet.shares_tac:
                # A decided catch is taken in full, even where a closed season's share is not reallocated.
                in_seasons = in_seasons if is_advised else ratio(in_seasons, total(in_seasons, 0))
                shares[name] = in_seasons * (
                    given.get(name, 0.0) if given else allocation.shares[number, self._columns]
                )
            elif fleet.outside_tac is not None:
                shares[name] = in_seasons * allocation.outside[number, self._columns]
            elif fleet.catch is not None:
                own_catch[name] = in_seasons
        return Quotas(shares, own_catch, seasons)

    def gear(self, fleet: str | None, years: range, ages: range) -> KnownGear | None:
        if not self.discarding and self.regulated_from is None:
            return None
        by_year = [self._gear(fleet, *self._biology(year)) for year in years]
        rows = self._rows(ages)
        return KnownGear(*(np.array(np.broadcast_arrays(*arrays))[:, rows] for arrays in zip(*by_year, strict=True)))

    def _gear(self, fleet: str | None, biology: Biology, row: int) -> list[Array]:
        """Return the arrays of a `KnownGear` for one year. Fleets together count by their usual shares of F."""
        weights = {fleet: 1.0} if fleet else dict(zip(self.fleets, self._prepared.inputs.mix, strict=True))
        unregulated = self._prepared.inputs.future if biology is self._future else biology

        def summed(biology: Biology, *factors: str) -> Array:
            parts = []
            for name, weight in weights.items():
                arrays = (in_year(getattr(biology.at_age, key)[name], row) for key in ("selectivity", *factors))
                parts.append(weight * np.prod(np.broadcast_arrays(*arrays), axis=0) + 1e-100)
            return sum(parts[1:], parts[0])[:, self._columns]

        killed = summed(biology)
        change = np.minimum(killed / summed(unregulated), _LARGEST_CHANGE)
        landed = (
            summed(biology, "landed_numbers") / killed,
            summed(biology, "landed_weight") / summed(biology, "catch_weight"),
        )
        return [killed / killed.max(axis=0), change, *landed]

    def _rows(self, ages: range) -> list[int]:
        """Return the model's row for each age. Real data may have other ages, which take the nearest."""
        known = self._context.ages
        return [min(max(age, known[0]), known[-1]) - known[0] for age in ages]

    def f_before(self, time: float, year: int | None = None) -> float:
        if self._future.shape[0] == 1 or not time:
            return time
        # A manager has one value, so where replicates differ it is that of replicate 0.
        arrays = [
            gear.season_shares for era in (self._prepared.inputs.past, self._future) for gear in era.gear.values()
        ]
        differ = self._columns.stop is None and any(
            values.shape[-1] > 1 for values in (*arrays, self._prepared.inputs.mix)
        )
        first = self._of_first_replicate if differ else self
        biology, row = first._biology(self._context.history[-1] if year is None else year)
        inside, over = (values.ravel() for values in biology.season_at(time))
        before = over + (inside.cumsum() == 0)
        by_season = biology.season_shares(row)[..., 0] @ first._prepared.inputs.mix[:, 0]
        share = float(before @ by_season / by_season.sum()) if by_season.any() else time
        return time if abs(share - time) < 1e-9 else share

    def delays(self, fleet: str, years: range) -> Array | None:
        if self._future.shape[0] == 1:
            return None
        lengths = np.array(self._future.season_lengths)
        middles, by_year = (lengths.cumsum() - lengths / 2 - 0.5)[:, None], []
        for biology, row in map(self._biology, years):
            shares = biology.season_shares(row)[:, self.fleets.index(fleet), self._columns]
            by_year.append(ratio(total(shares * middles, 0), total(shares, 0)))
        return np.array(np.broadcast_arrays(*by_year)).round(9)

    @cached_property
    def _of_first_replicate(self) -> "ModelFishery":
        return ModelFishery(self._study, self._label, self._procedure)

    def spawning_share(self, ages: range) -> Vector:
        past, model = self._prepared.inputs.past, self._prepared.model
        if past.shape[2] == 1:
            return np.ones(len(ages))
        shares = np.broadcast_to(past.unfished_shares[-1], (*past.shape, past.unfished_shares.shape[-1]))[0, ..., 0]
        females = shares[:, past.classes.sex.index("female")].sum(axis=0) / shares.sum(axis=(0, 1))
        if model.fecundity is None:  # This also allows for sexes that differ in weight or maturity.
            weight, maturity, fecundity = (
                getattr(past.at_age, key)[-1, :, 0] for key in ("weight", "maturity", "fecundity")
            )
            females = ratio(fecundity, weight * maturity, females)
        return females[self._rows(ages)]


def _changes_catch(regulated: Biology, unregulated: Biology) -> bool:
    """Whether the regulations change which fish are caught or kept. A key at its neutral value does not."""
    return regulated is not unregulated and any(
        not np.allclose(new, old, rtol=1e-9, atol=0)
        for gear, before in zip(regulated.gear.values(), unregulated.gear.values(), strict=True)
        for new, old in zip((*gear.products, gear.is_open), (*before.products, before.is_open), strict=True)
    )
