"""The registry of families of parts, such as the rules, in which `type` chooses the member."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeAlias, TypeVar, get_args, get_origin

from pydantic_core import core_schema

from mse.config.part import Fault, Part, refusal
from mse.config.scalars import AS_WRITTEN, described
from mse.errors import closest, suggestion
from mse.io.nodes import GivenFunction


class Typed(Part):
    """A direct subclass starts a family. Its subclasses with a `type: Literal[...]` are the members."""

    members: ClassVar[dict[str, "type[Typed]"]]
    plugin: ClassVar[Any] = None
    """The member that wraps a user's function, if the family has one."""
    default_type: ClassVar[str | None] = None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if Typed in cls.__bases__:
            cls.members = {}
        field = cls.model_fields.get("type")
        if field is not None and get_origin(field.annotation) is Literal:
            cls.members.update(dict.fromkeys(get_args(field.annotation), cls))

    def written(self, context: Any) -> Any:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, context=context)

    @classmethod
    def choose(cls, value: Any, context: Any = None) -> Any:
        """The member that `value` describes."""
        if isinstance(value, cls):
            return value
        value = cls.shorthand(value)
        if isinstance(value, str):
            value = {"type": value}
        if not isinstance(value, dict):
            raise ValueError(f"must be a mapping with a type, not {described(value)}.")
        name = value.get("type", cls.default_type)
        if name is None:
            misspelt = next((key for key in value if closest(key, ["type"])), None)
            if misspelt:
                raise refusal([Fault((misspelt,), "is not a key here. Did you mean type?")])
            raise ValueError(f"needs a type. Choose from {', '.join(cls.members)}.")
        if isinstance(name, GivenFunction) and cls.plugin:
            return cls.plugin.build(value, context)
        if isinstance(name, str) and name in cls.members:
            return cls.members[name].model_validate({**value, "type": str(name)}, context=context)
        if isinstance(name, str) and cls.plugin and cls.plugin.offers(name):
            return cls.plugin.build(value, context)
        if isinstance(name, str) and name.startswith("<function ") and cls.plugin:
            words = "was a function in a program's memory, of which only the name is stored. Give it again."
            raise refusal([Fault(("type",), words)])
        hint = suggestion(str(name), [*cls.members, *(cls.plugin.installed() if cls.plugin else ())])
        if cls.plugin and not hint.startswith("Did"):
            hint += " Your own function is named as my_file.py:function."
        raise refusal([Fault(("type",), f"cannot be {described(name)}. {hint}")])


@dataclass(frozen=True)
class _Member:
    family: type[Typed]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.family.choose(value, info.context), serialization=AS_WRITTEN
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"x-family": self.family.__name__}


if TYPE_CHECKING:
    _Family = TypeVar("_Family")
    OneOf: TypeAlias = Annotated[_Family, ...]
else:

    class OneOf:
        """`rule: OneOf[Rule]` holds whichever member of the family the study names."""

        def __class_getitem__(cls, family):
            return Annotated[family, _Member(family)]
