"""Random structured models, each as the keys of a study and as the arrays of `mse.population.equations`."""

import numpy as np
from scipy.special import ndtr
from support.models import table

from mse.population import equations

HISTORY_END = 2020
AXES = ("year", "replicate", "season", "area", "sex", "age")


class RandomModel:
    """Every value is a table with a random choice of columns. Arrays have all the `AXES`, in that order.

    An odd seed makes all sizes equal, so that an axis in the wrong place raises no error of shape. A `steady` model is
    the same in every year, and its fish live briefly, so that it soon reaches an equilibrium.
    """

    def __init__(self, seed, folder, steady=False):
        self.rng, self.folder, self.steady = np.random.default_rng(seed), folder, steady
        rng, same = self.rng, 2 + seed // 2 % 2
        sizes = [same] * 6 if seed % 2 else rng.integers([2, 2, 1, 1, 3, 1], [5, 4, 5, 5, 7, 4])
        self.years, self.replicates, seasons, areas, ages, fleets = map(int, sizes)
        self.first_age = int(rng.integers(0, 3))
        self.labels = {
            "year": np.arange(2 * self.years) + HISTORY_END + 1 - self.years,
            "replicate": np.arange(self.replicates),
            "season": ["winter", "spring", "summer", "autumn"][:seasons],
            "area": ["north", "east", "south", "west"][:areas],
            "sex": ["female", "male"][: 1 + (seed % 4 > 0)],
            "age": np.arange(ages) + self.first_age,
        }
        self.shape = tuple(map(len, self.labels.values()))
        self.durations, self.sizes, self.sexes = (self.shares(n) for n in self.shape[2:5])
        self.keys = {"ages": {"first": self.first_age, "last": self.first_age + ages - 1}}
        for key, axis, shares in zip(
            ("seasons", "areas", "sexes"), AXES[2:5], (self.durations, self.sizes, self.sexes), strict=True
        ):
            if len(shares) > 1:
                self.keys[key] = self.named(axis, shares)
        self._biology(binned=seed % 3 == 0)
        self._movement()
        self.fleets, self.tac_shares, self.keys["fleets"] = {}, self.shares(fleets), {}
        for number, share in enumerate(self.tac_shares):
            self._fleet(f"fleet{number}", share)

    def shares(self, count):
        return self.rng.dirichlet(np.full(count, 6))

    def named(self, axis, values):
        return dict(zip(self.labels[axis], values.tolist(), strict=True))

    def write(self, name, values, axes):
        """Write an array whose other axes have length 1."""
        grids = np.meshgrid(*self.labels.values(), indexing="ij", sparse=True)
        columns = {axis: grid for axis, grid in zip(AXES, grids, strict=True) if axis in axes}
        return table(self.folder, name, **columns, value=values)

    def value(self, name, low, high, axes=AXES, times=1):
        """Return a table's path, and its values."""
        axes = [a for a in axes if len(self.labels[a]) > 1 and (a == "age" or self.rng.random() < 0.6)]
        axes = [a for a in axes if not (self.steady and a == "year")]
        values = times * self.rng.uniform(low, high, [len(self.labels[a]) if a in axes else 1 for a in AXES])
        return self.write(name, values, axes) if axes else values.item(), np.broadcast_to(values, self.shape)

    def _biology(self, binned):
        keys, ages = self.keys, self.labels["age"]
        keys["natural_mortality"], self.m = self.value("m", *((0.5, 0.9) if self.steady else (0.3, 0.7)))
        keys["maturity"], self.maturity = self.value("maturity", 0.3, 1, times=ages > ages[0])
        keys["weight"], self.weight = self.value("weight", 0.5, 1.5, times=ages + 1)
        self.key, self.lengths, self.weight_at_length = np.ones((1, *self.shape)), None, self.weight[None]
        if binned:
            keys["length"], mean = self.value("length", 8, 12, times=ages + 1)
            keys |= {"length_cv": 0.2, "length_bins": {"width": 10, "last": 70}}
            keys["weight"] = {"type": "from_length", "a": 1e-3, "b": 2.5}
            edges = np.r_[-np.inf, 20:71:10, np.inf].reshape(-1, *[1] * 6)
            self.key = np.diff(ndtr((edges - mean) / (0.2 * mean)), axis=0)
            self.lengths = np.arange(15, 76, 10).reshape(-1, *[1] * 6)
            self.weight_at_length = 1e-3 * self.lengths**2.5
            self.weight = (self.key * self.weight_at_length).sum(axis=0)
        keys["spawning_time"] = self.spawning_time = self.rng.random()
        first = np.searchsorted(self.durations.cumsum(), self.spawning_time) if ages[0] == 0 else 0
        seasons, areas = np.r_[np.zeros(first), self.shares(self.shape[2] - first)], self.shares(self.shape[3])
        self.settlement = seasons[:, None, None] * areas[:, None] * self.sexes
        keys["recruitment"] = {"r0": 1000, "steepness": 0.7} | self._placed(seasons, areas)

    def _placed(self, seasons, areas):
        given = ("season", seasons), ("area", areas)
        return {f"{axis}s": self.named(axis, shares) for axis, shares in given if len(shares) > 1}

    def _movement(self):
        """`movement` is [year, replicate, season, 1, sex, age, from, to]."""
        areas, axes = self.labels["area"], [axis for axis in AXES if axis != "area"]
        self.movement = np.zeros((*self.shape, len(areas), len(areas)))[:, :, :, :1]
        leaving = {origin: {} for origin in areas}
        for row, origin in enumerate(areas):
            for column, to in enumerate(areas):
                if to != origin:
                    leaving[origin][to], values = self.value(f"{origin}_{to}", 0, 0.3, axes)
                    self.movement[..., row, column] = values[:, :, :, :1]
            self.movement[..., row, row] = 1 - self.movement[..., row, :].sum(axis=-1)
        if len(areas) > 1 and self.rng.random() < 0.5:
            self.keys["movement"] = {"from": leaving}
        elif len(areas) > 1:
            names = [*AXES, "from", "to"]
            grids = np.meshgrid(*self.labels.values(), areas, areas, indexing="ij", sparse=True)
            columns = {n: g for n, g in zip(names, grids, strict=True) if n != "area" and g.size > 1}
            if self.steady:
                del columns["year"]
            values = self.movement[:1] if self.steady else self.movement
            self.keys["movement"] = table(self.folder, "movement", **columns, value=values)

    def _fleet(self, name, share):
        keys, curves = {"share": share}, []
        for key in ("selectivity", "retention", "discard_mortality"):
            if self.lengths is not None and self.rng.random() < 0.7:
                half = self.rng.uniform(15, 35)
                keys[key] = {"type": "logistic", "l50": half, "l95": half + 20}
                curves.append(1 / (1 + 19 ** (-(self.lengths - half) / 20)))
            else:
                keys[key], values = self.value(f"{name}_{key}", 0.2, 1)
                curves.append(values[None])
        keys["q"], q = self.value(f"{name}_q", 0.5, 1.5, ("year", "replicate"))
        seasons, areas, targeting = self.shares(self.shape[2]), self.shares(self.shape[3]), 0
        if len(areas) > 1:
            keys["targeting"] = targeting = float(self.rng.choice([0, 0.5, 1, 2]))
            areas[self.rng.integers(len(areas))] *= self.rng.integers(2)
            areas /= areas.sum()
        self.keys["fleets"][name] = keys | self._placed(seasons, areas)
        self.fleets[name] = curves, q, targeting, np.tile(areas, (len(seasons), 1)), seasons

    def season_shares(self):
        """[season, fleet]."""
        return np.array([fleet[-1] for fleet in self.fleets.values()]).T

    def stock(self, year, replicate):
        """Return the stock of the equations. Years count from the first of the history."""

        def at_length(values):
            return np.broadcast_to(values, self.key.shape)[:, year, replicate]

        fleets = []
        for curves, q, targeting, areas, _ in self.fleets.values():
            key, s, k, d, w = map(at_length, (self.key, *curves, self.weight_at_length))
            s = s / (key * s).sum(axis=0).max()
            v = s * (k + (1 - k) * d)
            dead, removed, landed = ((key * values).sum(axis=0) for values in (v, v * w, s * k * w))
            weights = removed / dead, landed / dead
            fleets.append(
                equations.Fleet(dead, *weights, q[year, replicate].flat[0], targeting, areas, np.ones(areas.shape))
            )
        m, weight, maturity = (values[year, replicate] for values in (self.m, self.weight, self.maturity))
        movement = self.movement[year, replicate, :, 0]
        ends = self.durations.cumsum()
        season = np.searchsorted(ends[:-1], self.spawning_time + 1e-9)
        before = 1 - (ends[season] - self.spawning_time) / self.durations[season]
        fecundity = np.zeros(m.shape)
        fecundity[season, :, 0] = (maturity * weight)[season, :, 0]
        arrays = m, weight, fecundity, before, before, self.settlement, movement
        return equations.Stock(self.durations, self.sizes, *arrays, fleets)
