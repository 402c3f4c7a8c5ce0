"""`Plugin`, which wraps a user's function as a part. Its keyword-only arguments become validated keys."""

import copy
import functools
import inspect
import types
import typing
from collections.abc import Callable
from typing import Any, ClassVar, Self

from pydantic import Field, PydanticUserError, create_model
from pydantic_core import to_jsonable_python

from mse.config.model_info import ModelInfo, unknown
from mse.config.part import Fault, Faults, Part, children, elsewhere, refusal, walk
from mse.config.plugins.code import Code, registered
from mse.config.plugins.given_code import GivenCode
from mse.config.registry import Typed
from mse.config.scalars import Name, Number, whole
from mse.config.table_file import TableFile, path_text
from mse.errors import InputError
from mse.io.nodes import Given, GivenFunction, as_list
from mse.io.tables.given import GivenTable

_PLAIN: dict[Any, Any] = {float: Number, int: typing.Annotated[int, whole()], str: Name}


class Plugin(Part):
    """Mixed into a family, as in `class PluginRule(Plugin, Rule)`, this lets `type` name a function."""

    group: ClassVar[str]
    """Installed packages register functions under the entry-point group `mse.<group>`."""
    arguments: ClassVar[tuple[str, ...]]
    """The positional arguments that the function is called with."""

    type: str
    code: Code
    options: dict[str, Any]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        next(base for base in cls.__mro__ if Typed in base.__bases__).plugin = cls  # type: ignore[attr-defined]

    @classmethod
    def installed(cls) -> list[str]:
        return list(registered(cls.group))

    @classmethod
    def offers(cls, name: str) -> bool:
        return ":" in name or name in cls.installed()

    @classmethod
    def build(cls, value: dict[str, Any], context: Any) -> Self:
        """Build the part.

        It keeps the family's own keys, such as a metric's `at_least`, and the function gets the rest.
        """
        fixed = {field.alias or name for name, field in cls.model_fields.items()} - {"type", "code", "options"}
        try:
            named = value["type"]
            code = GivenCode.of(named) if isinstance(named, GivenFunction) else Code.find(named, cls.group)
            model, names = _options_model(code.function, cls.arguments, isinstance(code, GivenCode))
        except InputError as error:
            raise elsewhere(error) from None
        except ValueError as error:
            raise refusal([Fault(("type",), str(error))]) from None
        # Where the type may be left out, a plug-in is a different type, and replaces the keys of the usual one.
        replaced = getattr(value, "before_type", ()) if getattr(cls, "default_type", None) else ()
        given = {key: item for key, item in value.items() if key in names or key not in (*fixed, *replaced)}
        given.pop("type", None)
        given = {key: _converted(item, as_list) for key, item in given.items()}
        codes = [GivenCode.of(function) for function in _given_in(given) if isinstance(function, GivenFunction)]
        if any(code.main_thread_only for code in codes):
            raise ValueError("cannot have a function of R as a key. Call it from the plug-in itself.")
        # A key's type is checked on the function itself. The part keeps its code, which identifies it.
        given = _converted(given, lambda item: GivenCode.of(item).function if isinstance(item, GivenFunction) else item)
        options = model.model_validate(given, context={"tables": (context or {}).get("tables", {})})
        by_id = {id(code.function): code for code in codes}
        values = _converted(list(dict(options).values()), lambda item: by_id.get(id(item), item))
        keys = {key: item for key, item in value.items() if key in fixed}
        keys |= {"type": str(value["type"]), "code": code}
        return cls.model_validate(keys | {"options": dict(zip(names, values, strict=True))}, context=context)

    def call(self, *arguments: Any) -> Any:
        function = getattr(self.code.function, "py_func", self.code.function)  # Numba cannot take `data` or `stock`.
        return function(*arguments, **_converted(self.options, _as_given))

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        survey = self.options.get("survey")
        if isinstance(survey, str) and survey not in model_info.surveys:
            yield Fault(("survey",), unknown("survey", survey, model_info.surveys))

    def written(self, context: Any) -> Any:
        dumped = self.model_dump(
            mode="json", by_alias=True, exclude_none=True, exclude={"code", "options"}, context=context
        )
        if isinstance(self.code, GivenCode):
            context.get("given", []).append(text := self.code.as_text())
            dumped["type"] = str(text)
        elif self.code.path:
            dumped["type"] = f"{context.get('file', path_text)(self.code)}:{self.code.name}"
        return dumped | {key: _written(value, context) for key, value in self.options.items()}


def given_in(part: Part) -> str | None:
    """Name a function or a table in `part` that a program gave, if there is one."""
    for _, inner in walk(part):
        if isinstance(inner, GivenCode):
            return f"the function {inner}"
        if isinstance(inner, TableFile) and inner.table.given:
            return str(inner.path)
        if isinstance(inner, Plugin) and any(isinstance(item, GivenTable) for item in _given_in(inner.options)):
            return f"a table for {inner.code}"
    return None


def _given_in(value: Any) -> list[Given | GivenCode]:
    if isinstance(value, Given | GivenCode):
        return [value]
    return [given for _, child in children(value) for given in _given_in(child)]


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Convert a value, and all that its lists and mappings hold. What does not change is returned as it is."""
    value = convert(value)
    if isinstance(value, dict | list | tuple):
        items = {key: _converted(item, convert) for key, item in children(value)}
        if any(item is not value[key] for key, item in items.items()):  # type: ignore[index]
            return items if isinstance(value, dict) else type(value)(items.values())
    return value


def _as_given(value: Any) -> Any:
    """A table is copied for each call, so that the function cannot change what the study's identity has hashed."""
    if isinstance(value, GivenTable):
        return copy.deepcopy(value.original)
    return value.function if isinstance(value, GivenCode) else value


def _written(value: Any, context: Any) -> Any:
    if isinstance(value, GivenTable | GivenCode):
        context.get("given", []).append(text := value.as_text() if isinstance(value, GivenCode) else value)
        return str(text)
    if isinstance(value, list | tuple):
        return [_written(item, context) for item in value]
    if isinstance(value, dict):
        return {str(key): _written(item, context) for key, item in value.items()}
    if hasattr(value, "written"):
        return value.written(context)
    return to_jsonable_python(value, fallback=lambda other: other.tolist() if hasattr(other, "tolist") else str(other))


def _options_model(
    function: Callable[..., Any], arguments: tuple[str, ...], is_given: bool
) -> tuple[type[Part], list[str]]:
    plain = inner = getattr(function, "py_func", function)
    while isinstance(inner, functools.partial):
        inner = inner.func
    inner = inspect.unwrap(inner if hasattr(inner, "__name__") else type(inner).__call__)
    try:
        parameters = list(inspect.signature(plain).parameters.values())
    except (TypeError, ValueError):
        raise ValueError("names something whose arguments cannot be read. Wrap it in a function.") from None
    leading = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if is_given and set(arguments).isdisjoint(leading[len(arguments) :]):  # R has no *, so none is needed.
        leading = leading[: len(arguments)]
    if len(leading) != len(arguments):
        raise ValueError(
            f"names a function of ({', '.join(leading)}), but it must be one of ({', '.join(arguments)}, *, ...), "
            "with its own keys after the *."
        )
    keys = [p for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) and p.name not in leading]
    try:
        # Use aliases, because a user's key may be one of pydantic's own names, such as `copy`.
        fields: dict[str, Any] = {
            f"key_{i}": (
                _key_type(p, getattr(inner, "__globals__", {})),
                Field(... if p.default is p.empty else p.default, alias=p.name, validate_default=p.default is not None),
            )
            for i, p in enumerate(keys)
        }
        model = create_model("Options", __base__=Part, **fields)
        model.model_rebuild(force=True)
    except (NameError, PydanticUserError) as error:
        cause = str(error).split(". ")[0]
        raise ValueError(f"names a function with a key whose type cannot be checked ({cause}).") from None
    return model, [p.name for p in keys]


def _key_type(parameter: inspect.Parameter, names: dict[str, Any]) -> Any:
    hint = parameter.annotation
    if isinstance(hint, str):
        hint = eval(hint, names)
    if hint is parameter.empty:
        guess = type(parameter.default)
        return _PLAIN.get(guess, guess) if guess in (float, str, bool) else Any
    if parameter.default is None:
        hint = hint | None
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)]
        return _PLAIN.get(kinds[0], kinds[0]) | None if len(kinds) == 1 else hint
    return _PLAIN.get(hint, hint)
