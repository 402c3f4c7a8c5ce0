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

from mse.config.given_code import GivenCode
from mse.config.model_info import ModelInfo, unknown
from mse.config.part import Fault, Faults, Part, children, elsewhere, refusal, walk
from mse.config.plugin_code import Code, registered
from mse.config.registry import Typed
from mse.config.scalars import Name, Number, whole
from mse.config.table_file import TableFile, path_text
from mse.errors import InputError
from mse.io.given_tables import GivenTable
from mse.io.nodes import Given, GivenFunction, GivenMatrix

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
        own = {field.alias or name for name, field in cls.model_fields.items()} - {"type", "code", "options"}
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
        given = {key: item for key, item in value.items() if key in names or key not in (*own, *replaced)}
        given.pop("type", None)
        given = {key: item.rows if isinstance(item, GivenMatrix) else item for key, item in given.items()}
        if nested := [key for key, item in given.items() if not isinstance(item, GivenTable) and _holds_given(item)]:
            words = "cannot hold a function, or tables inside a list. Bind it to the plug-in with functools.partial."
            raise refusal([Fault((key,), words) for key in nested])
        options = model.model_validate(given, context={"tables": (context or {}).get("tables", {})})
        keys = {key: item for key, item in value.items() if key in own}
        keys |= {"type": str(value["type"]), "code": code}
        return cls.model_validate(
            keys | {"options": dict(zip(names, dict(options).values(), strict=True))}, context=context
        )

    def call(self, *arguments: Any) -> Any:
        # A table is copied for each call, so that the function cannot change what the study's identity has hashed.
        tables = {key: copy.deepcopy(t.original) for key, t in self.options.items() if isinstance(t, GivenTable)}
        function = getattr(self.code.function, "py_func", self.code.function)  # Numba cannot take `data` or `stock`.
        return function(*arguments, **self.options | tables)

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        survey = self.options.get("survey")
        if isinstance(survey, str) and survey not in model_info.surveys:
            yield Fault(("survey",), unknown("survey", survey, model_info.surveys))

    def written(self, context: Any) -> Any:
        own = self.model_dump(
            mode="json", by_alias=True, exclude_none=True, exclude={"code", "options"}, context=context
        )
        if isinstance(self.code, GivenCode):
            context.get("given", []).append(text := self.code.as_text())
            own["type"] = str(text)
        elif self.code.path:
            own["type"] = f"{context.get('file', path_text)(self.code)}:{self.code.name}"
        return own | {key: _written(value, context) for key, value in self.options.items()}


def given_in(part: Part) -> str | None:
    """Name a function or a table in `part` that a program gave, if there is one."""
    for _, each in walk(part):
        if isinstance(each, GivenCode):
            return f"the function {each}"
        if isinstance(each, TableFile) and each.table.given:
            return str(each.path)
        if isinstance(each, Plugin) and _holds_given(each.options):
            return f"a table for {each.code}"
    return None


def _holds_given(value: Any) -> bool:
    return isinstance(value, Given) or any(_holds_given(child) for _, child in children(value))


def _written(value: Any, context: Any) -> Any:
    if isinstance(value, GivenTable):
        context.get("given", []).append(value)
        return str(value)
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
