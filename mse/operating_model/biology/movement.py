"""The movement of fish among areas, at the end of each season.

A matrix is [year, season, sex, age, from, to, replicate], and any axis but `from` and `to` may have length 1.
"""

from abc import abstractmethod
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.config import Name, TableFile, Typed
from mse.config.model_info import unknown
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.schedule import SHARE, ShareByAge, unfolded
from mse.config.schedules.tables import check_names, class_values
from mse.errors import InputError
from mse.io.tables.cells import folded
from mse.numerics.arrays import Array, stacked
from mse.operating_model.biology.shares import ROUNDING, shares_by_class

_MAY_VARY = ("season", "sex")


class Movement(Typed):
    """Fish move at the end of each season, by their age on arrival."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        is_mapping = isinstance(value, dict) and value.keys() & {"type", "table", "from", "stay", "distribution"}
        if not (is_mapping or isinstance(value, str | TableFile)):
            raise ValueError(
                "must be a table with the columns from, to and value; or the shares that leave, as in "
                "{from: {north: {south: 0.1}}}, each of which may have a future; or `stay` with a `distribution`."
            )
        if isinstance(value, dict) and "type" not in value and "table" not in value:
            return {**value, "type": "from" if "from" in value else "stay"}
        return value if isinstance(value, dict) and "type" in value else {"type": "table", "table": value}

    @abstractmethod
    def matrices(self, context: EvalContext) -> PastAndFuture: ...

    def settled(self, context: EvalContext) -> PastAndFuture | None:
        """Return the share of the recruits in each area that this movement implies, by class, if it implies any."""
        return None


def _matrix(shares: list[Array], areas: int) -> Array:
    """Join arrays by class, one for each pair of `from` and `to` in order."""
    values = stacked([share[:, :, 0] for share in shares], axis=4)
    return values.reshape(*values.shape[:4], areas, areas, -1)


class MovementTable(Movement):
    """Shares from a table, whose path may stand alone. A pair of areas that is left out is 0.

    In a season that is left out no fish move. Without a `season` column, the table applies in every season.
    """

    type: Literal["table"]
    table: TableFile
    """Columns `from`, `to` and `value`, and optionally `age`, `sex`, `season`, `year` and `replicate`."""

    def matrices(self, context: EvalContext) -> PastAndFuture:
        areas, table = context.classes.area, self.table
        for column in ("from", "to"):
            if not table.table.has(column):
                raise InputError.at(table.table.header_place, f"a table of movement needs the column {column}.")
            check_names(table, column, "area", context.classes)
        pairs = table.parts(("from", "to"))

        def share(origin: str, to: str, era: EvalContext) -> Array:
            if (part := pairs.get((folded(origin), folded(to)))) is None:
                return np.zeros((1, 1, 1, 1, 1, 1))
            return unfolded(lambda here: [class_values(part, here, absent=0)], era, _MAY_VARY)[0]

        eras = (context.at(years=years, bounds=SHARE) for years in (context.history, context.projection))
        return PastAndFuture(
            *(
                self._checked(_matrix([share(*pair, era) for pair in product(areas, areas)], len(areas)), era)
                for era in eras
            )
        )

    def _checked(self, matrix: Array, context: EvalContext) -> Array:
        classes = context.classes
        if matrix.shape[1] > 1:
            listed = set(map(folded, self.table.table.texts("season")))
            matrix[:, [folded(name) not in listed for name in classes.season]] = np.eye(len(classes.area))[:, :, None]
        total = matrix.sum(axis=5, keepdims=True)
        if (miss := np.abs(total - 1)).max() > ROUNDING * len(classes.area):
            year, season, sex, age, origin, *_ = cell = np.unravel_index(miss.argmax(), miss.shape)
            seasons, sexes = classes.season or ("",), classes.sex or ("",)
            words = str(context.years[year]), seasons[season], sexes[sex], f"age {context.ages[age]}"
            labels = [word for word, size in zip(words, matrix.shape, strict=False) if size > 1]
            where = f" ({', '.join(labels)})" if labels else ""
            raise InputError.at(
                self.table.table.header_place,
                f"the movement from {classes.area[origin]}{where} adds up to {total[cell]:.6g}, "
                "and it must add up to 1. Include the share that stays.",
            )
        return matrix / total

    def written(self, context: Any) -> Any:
        return self.table.written(context)


class MovementShares(Movement):
    """Shares that leave each area, as in `{from: {north: {south: 0.1}}}`.

    The rest stays.
    """

    type: Literal["from"]
    leaving: Annotated[dict[Name, dict[Name, ShareByAge]], Field(alias="from")]
    """The shares, by the area left and then the area reached.

    Each is any value by age, and may have a `future`.
    """

    def matrices(self, context: EvalContext) -> PastAndFuture:
        areas, matrices = context.classes.area, {}
        for origin, shares in self.leaving.items():
            if origin not in areas:
                context.refuse(unknown("area", origin, areas), "from", origin)
            for to, share in shares.items():
                here = context.at("from", origin, to, bounds=SHARE)
                if to not in areas:
                    here.refuse(unknown("area", to, areas))
                here.require(to != origin, "is the share that stays, which is what the others leave over. Remove it")
                matrices[origin, to] = share.by_class(here, _MAY_VARY)
        nothing, eras = PastAndFuture(*np.zeros((2, 1, 1, 1, 1, 1, 1))), []
        for era in (0, 1):
            matrix = _matrix([matrices.get(pair, nothing)[era] for pair in product(areas, areas)], len(areas))
            for row, origin in enumerate(areas):
                leaving = matrix[..., row, :, :].sum(axis=-2)
                if leaving.max() > 1 + 1e-9:
                    context.refuse(
                        f"has shares that add up to {leaving.max():.6g}, which is more than 1.", "from", origin
                    )
                matrix[..., row, row, :] = np.maximum(1 - leaving, 0)
            eras.append(matrix)
        return PastAndFuture(*eras)


class StayAndDistribution(Movement):
    """Movement that keeps an unfished stock in a given distribution.

    A share v of the fish stays, and the rest spreads over all areas, its own included, by the distribution. v follows
    from `stay`.
    """

    type: Literal["stay"]
    stay: ShareByAge
    """The share of the unfished stock that stays in its area each season."""
    distribution: dict[Name, ShareByAge]
    """Each area's share of the unfished stock.

    By default, recruits settle by the shares of the first age.
    """
    of_area: Name | None = None
    """`stay` is the share of this area's fish only."""

    def _distribution(self, context: EvalContext) -> PastAndFuture:
        return shares_by_class(self.distribution, "area", context.at("distribution"), _MAY_VARY)

    def settled(self, context: EvalContext) -> PastAndFuture:
        return PastAndFuture(*(shares[..., :1, :] for shares in self._distribution(context)))

    def matrices(self, context: EvalContext) -> PastAndFuture:
        areas, eras = context.classes.area, []
        if self.of_area is not None and self.of_area not in areas:
            context.refuse(unknown("area", self.of_area, areas), "of_area")
        stays = self.stay.by_class(context.at("stay", bounds=SHARE), _MAY_VARY)
        for stay, shares in zip(stays, self._distribution(context), strict=True):
            by_area = [shares[:, :, [row]] for row in range(len(areas))]
            by_chance = by_area[areas.index(self.of_area)] if self.of_area else sum(share**2 for share in by_area)
            v = (stay - by_chance) / np.maximum(1 - by_chance, 1e-12)
            pairs = product(range(len(areas)), repeat=2)
            matrix = _matrix([v * (origin == to) + (1 - v) * by_area[to] for origin, to in pairs], len(areas))
            if matrix.min() < -1e-12:
                cause = "the areas that hold most of the fish would lose more than the others can give back"
                context.refuse(f"is too low for this distribution: {cause}. Raise it.", "stay")
            eras.append(np.maximum(matrix, 0))
        return PastAndFuture(*eras)
