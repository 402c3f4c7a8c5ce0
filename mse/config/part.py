"""The base of every configurable part.

A part holds its keys, their descriptions (the string under each key) and its behaviour. A validator refuses
a value by raising `ValueError` with words that follow the key's name: "must be above lower.".
"""

import functools
from collections.abc import Iterable, Iterator
from types import UnionType
from typing import Annotated, Any, NamedTuple, Self, TypeAlias, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidatorFunctionWrapHandler, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from mse.config.idle import IdleKeys, Surroundings
from mse.config.model_info import ModelInfo
from mse.config.quantities import declared
from mse.errors import InputError, closest, suggestion
from mse.io.nodes import Keys, as_list


class Fault(NamedTuple):
    """An error at `keys` inside a part. `message` is printed after the key's name."""

    keys: Keys
    message: str


Faults: TypeAlias = Iterator[Fault]


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        """Expand a short form of this part into its full mapping."""
        return value

    def faults(self, model_info: ModelInfo) -> Faults:
        """Yield the errors of this part against an operating model. Parts inside it are checked separately."""
        return iter(())

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        """Yield its keys that another setting leaves without effect. Parts inside it are asked separately."""
        return iter(())

    def quantity_of(self, keys: Keys) -> str | None:
        """Return what the number at `keys` measures, if its key declares that."""
        return declared(type(self)).get(str(keys[0]))

    def within(self, model_info: ModelInfo) -> ModelInfo:
        """Return the `ModelInfo` that the parts inside this one are checked against."""
        return model_info

    def exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise ValueError(f"needs one of {', '.join(keys)}.")
        self.at_most_one(*keys)

    def at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Keep one (an inherited key is removed with null).")

    @model_validator(mode="wrap")
    @classmethod
    def _known_keys(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        if isinstance(value, cls):
            return value
        value = cls.shorthand(value)
        if not isinstance(value, dict):
            return handler(value)
        if lists := {key: as_list(value[key]) for key in _list_keys(cls) if _may_be_list(value.get(key))}:
            # R cannot tell a value from a list of one.
            value = value | {k: [item] if isinstance(item, str | int | float) else item for k, item in lists.items()}
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        unknown = [key for key in value if key not in keys]
        if not unknown:
            return handler(value)
        unused = [key for key in keys if key not in value] or keys
        faults = [Fault((key,), _unknown(key, value[key], unused if closest(key, unused) else keys)) for key in unknown]
        meant = {(closest(key, unused),) for key in unknown}
        try:
            handler({key: item for key, item in value.items() if key in keys})
            others = []
        except ValidationError as error:
            # A key that is missing only because it is misspelt is not worth a second message.
            others = [e for e in error.errors() if e["loc"] and not (e["type"] == "missing" and e["loc"] in meant)]
        raise refusal(faults, others)


def _may_be_list(value: Any) -> bool:
    return isinstance(value, str | int | float) or as_list(value) is not value


def _unknown(key: str, value: Any, keys: list[str]) -> str:
    if value is None and key.isdigit():
        return "is not a key here. If it is the end of a number, use a decimal point, not a comma."
    if value is None and ":" in key:
        return "is not a key here. Put a space after the colon."
    return f"is not a key here. {suggestion(key, keys)}"


def refusal(faults: list[Fault], others: list[Any] | None = None) -> ValidationError:
    """An error, for a validator to raise, that points at keys inside the value being validated."""
    details = [_detail("refused", fault.keys, {"message": fault.message}, None) for fault in faults]
    details += [
        _detail(e["type"], e["loc"], {"message": e["msg"], **e.get("ctx", {})}, e["input"]) for e in others or []
    ]
    return ValidationError.from_exception_data("part", details)


def elsewhere(error: InputError) -> ValueError:
    """Wrap the errors of another file, with their own places, so that a validator can raise them."""
    return ValueError(error)


def _detail(kind: str, keys: Keys, context: dict[str, Any], given: Any) -> InitErrorDetails:
    return InitErrorDetails(type=PydanticCustomError(kind, "{message}", context), loc=keys, input=given)


@functools.lru_cache(maxsize=512)
def _keys_and_names(kind: type[Part]) -> tuple[tuple[str, str], ...]:
    return tuple((field.alias or name, name) for name, field in kind.model_fields.items())


@functools.lru_cache(maxsize=512)
def _list_keys(kind: type[Part]) -> tuple[str, ...]:
    """The keys that take only a list, of any length."""

    def is_list(hint: Any) -> bool:
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return is_list(arguments[0]) and not _has_own_forms(arguments[1:])
        if origin in (Union, UnionType):
            return all(is_list(argument) for argument in arguments if argument is not type(None))
        return list in (hint, origin) or (origin is tuple and ... in arguments)

    fields = kind.model_fields.items()
    return tuple(f.alias or name for name, f in fields if is_list(f.annotation) and not _has_own_forms(f.metadata))


def _has_own_forms(annotations: Iterable[Any]) -> bool:
    return any(hasattr(annotation, "__get_pydantic_core_schema__") for annotation in annotations)


def children(value: Any) -> Iterator[tuple[str | int, Any]]:
    """The keys and values directly inside a part, a mapping or a list."""
    if isinstance(value, Part):
        return ((key, getattr(value, name)) for key, name in _keys_and_names(type(value)))
    if isinstance(value, dict):
        return iter(value.items())
    return enumerate(value) if isinstance(value, (list, tuple)) else iter(())


_PLAIN = (type(None), float, int, str)


def branches(value: Any) -> list[tuple[str | int, Any]]:
    """Like `children`, without the plain numbers, text and nulls, which are most of them."""
    if isinstance(value, Part):
        held = value.__dict__
        return [(key, held[name]) for key, name in _keys_and_names(type(value)) if not isinstance(held[name], _PLAIN)]
    return [pair for pair in children(value) if not isinstance(pair[1], _PLAIN)]


def walk(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Yield `value` and everything inside it, each with its keys. Plain numbers, text and nulls are skipped."""
    waiting = [(keys, value)]
    while waiting:
        keys, value = waiting.pop()
        yield keys, value
        if inside := branches(value):
            waiting += [((*keys, key), child) for key, child in reversed(inside)]
