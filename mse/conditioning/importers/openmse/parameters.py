"""The parameters of an openMSE OM, which come from `cpars` or else from its slots."""

import numpy as np

from mse.conditioning.importers.r_sources import MAX_CELLS, by_age, run_in
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_SEED = 1
_CURE = "openMSE draws it with R's random numbers. Run Simulate() in R and put its values from SampPars in cpars"
_UNSUPPORTED = {
    "initD": "a depletion in the first year",
    "SRR": "a stock-recruit function of its own",
    "MPA": "closed areas",
}


class Parameters:
    """The first `count` replicates. Values by age are [year, age, replicate], for the years of the history."""

    def __init__(self, part: RPart, replicates: int | None) -> None:
        self.part, self.custom = part, part.slot("cpars")
        if missing := [name for name in ("Perr_y", "Find", "V", "Mat_age") if not self.custom[name]]:
            raise self.custom.error(f"has no {missing[0]}, so the history is not in the file: {_CURE}")
        self.available, length = self.custom["Find"].array(None, None).shape
        last = part.slot("CurrentYr").number(length)
        self.years = run_in(part.slot("CurrentYr"), last + np.arange(1 - length, 1), "years")
        self.ages = range(self.custom["V"].array(None, None, None).shape[1])
        if part.slot("maxage").number() != self.ages[-1] or len(self.ages) < 2:
            raise self.custom["V"].error("needs the ages 0 to maxage. Models from before MSEtool 3 lack age 0")
        if part.slot("nyears").number() != length:
            raise self.custom["Find"].error("needs a column for each of nyears")
        self.count = min(self.available, replicates or self.available, max(MAX_CELLS // length // len(self.ages), 1))
        self._refuse_structure()

    def series(self, name: str) -> Array:
        """A value [year, replicate]."""
        values = self.custom[name].array(self.available, None)[: self.count].T
        if not (np.isfinite(values) & (values >= 0)).all():
            raise self.custom[name].error("needs numbers of 0 or more")
        return values

    def with_future(self, name: str) -> Array:
        return self.custom[name].array(self.available, len(self.ages), None)[: self.count].T

    def by_age(self, name: str) -> Array:
        return by_age(self.custom[name], self.with_future(name), self.years, self.ages)

    def given(self, *names: str) -> RPart:
        """The first of `names` in cpars, or else the slot with the last name."""
        return next((self.custom[name] for name in names if self.custom[name]), self.part.slot(names[-1]))

    def fixed(self, *names: str, default: float | None = None) -> Array:
        """A value [replicate] on which the history depends, so that it cannot be drawn here."""
        part = self.given(*names)
        if any(self.custom[name] for name in names) and len(part.vector()) == self.available:
            return part.vector()[: self.count]
        value = part.number(default)
        if part.has_numbers() and np.nanmax(part.vector()) > np.nanmin(part.vector()):
            raise part.error(f"is a range, so the history is not in the file: {_CURE}")
        return np.full(self.count, value)

    def drawn(self, name: str) -> Array:
        """A value [replicate] that only the future needs. A slot's range is drawn from uniformly."""
        if self.custom[name]:
            return self.fixed(name)
        low = self.part.slot(name).number()
        high = self.part.slot(name).vector()[:2][-1]
        return low + (high - low) * np.random.default_rng([_SEED, *name.encode()]).random(self.count)

    def natural_mortality(self) -> Array:
        if self.custom["M_ageArray"]:
            return self.by_age("M_ageArray")
        if self.fixed("Msd", default=0).any() or self.custom["Marray"] or self.part.slot("M2").has_numbers():
            raise self.custom.error(f"has no M_ageArray, although M varies: {_CURE}")
        return np.broadcast_to(self.fixed("M"), (len(self.years), len(self.ages), self.count))

    def weight(self) -> Array:
        if self.custom["Wt_age"]:
            return self.by_age("Wt_age")
        if not self.custom["Len_age"]:
            raise self.custom.error(f"has no Wt_age or Len_age, so growth is not in the file: {_CURE}")
        return self.fixed("Wa", "a") * self.by_age("Len_age") ** self.fixed("Wb", "b")

    def _differs(self, name: str, usual: float) -> bool:
        part = self.given(name)
        return part.has_numbers() and bool((np.abs(part.vector() - usual) > 1e-6).any())

    def _refuse_structure(self) -> None:
        for name, what in _UNSUPPORTED.items():
            part = self.custom[name]
            if part and not (name == "MPA" and not self._differs(name, 1)):
                raise part.error(f"gives {what}, which cannot be imported")
        if self._differs("plusgroup", 1):
            raise self.custom["plusgroup"].error("turns the plus group off, but an operating model always has one")
        retention = {"retA": 1} if self.custom["retA"] else {"retL": 1, "LR5": 0, "LFR": 0, "Rmaxlen": 1}
        discards = [name for name, usual in (retention | {"DR": 0, "DR_y": 0}).items() if self._differs(name, usual)]
        if discards and self._differs("Fdisc_array1" if self.custom["Fdisc_array1"] else "Fdisc", 1):
            raise self.given(discards[0]).error(
                "gives discards that may survive, which cannot be imported from openMSE"
            )
        # Areas do not matter if the fish are equally dense in all, since F is then the same in all.
        if self.custom["mov"]:
            share = 1 / self.custom["mov"].array().shape[-1]
            is_even = not self._differs("mov", share) and not self._differs(
                "Asize" if self.custom["Asize"] else "Size_area_1", share
            )
        else:
            share = self.given("Frac_area_1").number(0.5)
            is_even = not any(self._differs(name, share) for name in ("Frac_area_1", "Size_area_1", "Asize"))
        is_targeted = self._differs("Spat_targ", 1) and share != 0.5
        if not is_even or is_targeted or (not self.custom["MPA"] and self._differs("MPA", 0)):
            raise self.part.error(
                "has areas that differ in density or in fishing, which cannot be imported from openMSE"
            )
