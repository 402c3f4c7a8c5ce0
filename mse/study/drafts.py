"""A model that could not be read, with stand-ins for its faulty keys, so that one fault does not hide the others.

A draft is only checked, and never run.
"""

from typing import Any

from pydantic import ValidationError

from mse.errors import Place, closest
from mse.io.extends import unreadable
from mse.io.nodes import Map, from_python
from mse.operating_model.model import OperatingModel
from mse.schedules.distributions import Uncertain

STAND_IN = Place("a stand-in")
"""The place of the faults that are not the user's."""

_OGIVE = {"type": "logistic", "a50": 1, "a95": 2, "from_age": 1}
_STAND_INS: dict[str, Any] = {
    "natural_mortality": 1,
    "length": 1,
    "weight": 1,
    "maturity": _OGIVE,
    "fecundity": _OGIVE,
    "recruitment": {"r0": 1, "steepness": 1},
    "implementation": {"max_f": 100},
    "reuse": "cycle",
}
_NAMING = ("fleets", "surveys", "reference_points")
_ESSENTIAL = ("ages", "history", *_NAMING)
"""Without their years and names, nothing else can be judged."""


def draft_of(node: Any, tables: dict[Any, Any]) -> tuple[OperatingModel, Map] | None:
    """The draft and its keys, or None where too little is known."""
    if not isinstance(node, Map) or unreadable(node):
        return None
    keys = node.without()
    for _ in range(2):
        try:
            return OperatingModel.model_validate(keys, context={"uncertain": Uncertain.parse, "tables": tables}), keys
        except ValidationError as error:
            if not all(_stand_in(keys, detail["loc"]) for detail in error.errors()):
                break
    return None


def _stand_in(keys: Map, where: tuple[Any, ...]) -> bool:
    """Replace what is faulty at `where`, if that can be done."""
    if not where:
        return False
    key = where[0]
    if key in _NAMING and len(where) > 1:
        entries = keys[key] = keys[key].without()
        # The fleets' shares are judged together, so one cannot be replaced alone.
        for name in list(entries) if key == "fleets" else [where[1]]:
            entries.put(name, from_python(_entry(key, entries[name]), STAND_IN), STAND_IN)
        if key == "fleets":
            keys.places[key] = STAND_IN
            sharing = [fleet for fleet in entries.values() if "outside_tac" not in fleet]
            for fleet in sharing:
                fleet["share"] = 1 / len(sharing)
        return True
    keys.pop(key, None)
    meant = key if key in OperatingModel.model_fields else closest(key, OperatingModel.model_fields.keys() - keys)
    if meant in _STAND_INS:
        keys.put(meant, from_python(_STAND_INS[meant], STAND_IN), STAND_IN)
    return meant not in _ESSENTIAL


def _entry(section: str, faulty: Any) -> Any:
    """A fleet, a survey or a point that offers the procedures what the faulty one seems to."""
    if section == "reference_points":
        return 1
    given = [key for key, value in faulty.items() if value is not None] if isinstance(faulty, dict) else []
    entry: dict[str, Any] = {"age_samples": {"size": 1}} if closest("age_samples", given) else {}
    if section == "fleets":
        outside = any(closest(role, given) for role in ("outside_tac", "catch", "f"))
        entry |= {"selectivity": 1, "outside_tac": 0} if outside else {"selectivity": 1}
    return entry
