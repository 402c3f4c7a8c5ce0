"""Finds a reconstruction as it was written, before `extends`, a grid or `--set` laid other keys over it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mse.config import TableFile, walk
from mse.errors import InputError, Place, RunError
from mse.io.nodes import Keys, Map, Text, locate
from mse.io.yaml.extends import Composer
from mse.io.yaml.files import read_yaml
from mse.numerics.arrays import Array
from mse.operating_model.biology.structure_arrays import FLEET_KEYS
from mse.operating_model.history.reconstruction import Reconstruction
from mse.operating_model.history.tables import ALL_FLEETS
from mse.operating_model.model import OperatingModel, read_model
from mse.operating_model.population import Population
from mse.operating_model.stock import StockModel
from mse.simulation.loop.model_instance import ModelInstance

_NUMBERS = ("history", "numbers")


class Original(NamedTuple):
    place: Place
    """Where the reconstruction was written."""
    changed: list[Keys]
    """The keys that have been changed since, and that can affect past catches."""
    node: Map


def catches_of(population: Population, landings: bool = False) -> dict[str, Array]:
    """Return each fleet's removals or landings in the history, [year, replicate]."""
    trajectory = population.past.trajectory
    return dict(
        zip(trajectory.biology.gear, trajectory.series_by_fleet("landings" if landings else "catch"), strict=True)
    )


def tables_of(history: Reconstruction) -> tuple[object, ...]:
    """Return a value that is equal for reconstructions with the same numbers and F."""
    tables = (history.numbers, history.recruits, *history.fishing_mortality.values())
    return tuple(table and (table.sha256, repr(vars(table.choice) | {"table": None})) for table in tables)


class Originals:
    """Each file is read once, and a model is built only if a key that affects the past has been changed."""

    def __init__(self) -> None:
        self._nodes: dict[Place, Map | None] = {}
        self._catches: dict[Place, tuple[object, dict[str, Array]] | None] = {}

    def changed(self, instance: ModelInstance) -> Original | None:
        """Return the model that the reconstruction was written in, if a later layer may have changed its past."""
        node, history = instance.context.source, instance.model.history
        place, written = locate(node, _NUMBERS)
        if written != _NUMBERS or place is None or not isinstance(history, Reconstruction):
            return None
        if place not in self._nodes:
            self._nodes[place] = _model_at(place)
        if (first := self._nodes[place]) is None:
            return None
        changed = [keys for keys in _past_keys(first, history) if _past(node, keys) != _past(first, keys)]
        return Original(place, changed, first) if changed else None

    def catches(self, original: Original, instance: ModelInstance) -> dict[str, Array] | None:
        """Return the original's catches, unless it is not a whole model or its numbers or F have been replaced."""
        if original.place not in self._catches:
            try:
                self._catches[original.place] = _run(original.node, instance)
            except (InputError, RunError, OverflowError):
                self._catches[original.place] = None
        known, history = self._catches[original.place], instance.model.history
        assert isinstance(history, Reconstruction)
        return known[1] if known and known[0] == tables_of(history) else None


def _model_at(place: Place) -> Map | None:
    """Return the keys of the model whose `history.numbers` is written at this place, without its grid."""
    if not isinstance(place.source, Path):
        return None
    try:
        document = read_yaml(place.source)
        holders = (node for _, node in walk(document) if locate(node, _NUMBERS) == (place, _NUMBERS))
        composed = Composer().compose(next(holders, None))
    except InputError:
        return None
    return composed.without("grid", "exclude") if isinstance(composed, Map) else None


def _past_keys(first: Map, history: Reconstruction) -> Iterator[Keys]:
    """Yield the keys on which the catches of a reconstruction can depend."""
    yield from (("natural_mortality",), ("weight",), ("maturity",), ("ages",))
    yield from (("seasons",), ("areas",), ("sexes",), ("movement",), ("length_bins",))
    if "length" in first:
        yield from (("length",), ("length_cv",))
    one_table = ALL_FLEETS in history.fishing_mortality
    for fleet in first.get("fleets") or ():
        for key in ("selectivity", "weight", *FLEET_KEYS, *(("share", "outside_tac") if one_table else ())):
            yield "fleets", fleet, key
    if one_table:
        yield "history", "mix"


def _past(node: Any, keys: Keys) -> Any:
    """Return the value at `keys` without its future, and with each text's place, since a path is relative to it."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    if isinstance(node, dict):
        if node.keys() <= {"history", "future"}:
            return _past(node.get("history"), ())
        return {key: _past(value, ()) for key, value in node.items()}
    return (node, node.place) if isinstance(node, Text) else node


def _run(node: Map, instance: ModelInstance) -> tuple[object, dict[str, Array]] | None:
    written = instance.study.operating_models[instance.label]
    tables = {_cache_key(table): table for _, table in walk(written) if isinstance(table, TableFile)}
    stock = node.without(*node.keys() - StockModel.model_fields.keys(), "reference_points")
    stock.put("reuse", "cycle", None)
    model: OperatingModel = read_model(stock, tables=tables)
    if not isinstance(model.history, Reconstruction) or model.history.span != instance.context.history:
        return None
    context = model.context(1, instance.study.replicates, instance.context.streams, stock)
    population = model.prepared(context).population()
    if ALL_FLEETS in model.history.fishing_mortality:  # Such a history says nothing of each fleet's own catch.
        return tables_of(model.history), {ALL_FLEETS: population.past.trajectory.series("catch")}
    return tables_of(model.history), catches_of(population)


def _cache_key(table: TableFile) -> object:
    """Return the key under which `TableFile.validate` looks for a table that has been read."""
    choice = table.choice
    return table.path.resolve(), choice.sheet, choice.column, tuple((choice.where or {}).items())
