"""`Threshold`, which is a number, a reference point, or a multiple of one."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic_core import core_schema

from mse.config.scalars import AS_WRITTEN, UNSIGNED, described, to_number

POINT_NAME = re.compile(r"[^\W\d][\w.]*")
_MULTIPLE = re.compile(rf"((?>{UNSIGNED})\s*%?)?\s*(?:[*×]|of\s)?\s*({POINT_NAME.pattern})")


@dataclass(frozen=True)
class Threshold:
    """A level such as `120`, `LRP` or `0.3 B0`. A rule gets its value from `data.resolve`."""

    multiple: float
    reference: str | None = None

    @classmethod
    def parse(cls, value: Any) -> "Threshold":
        if isinstance(value, Threshold):
            return value
        if isinstance(value, str):
            text = value.strip()
            if len(text) < 200 and (match := _MULTIPLE.fullmatch(text)) and (match[1] or match[2] == text):
                return cls(to_number(match[1] or 1), str(match[2]))
            if text.endswith("%"):
                raise ValueError(f"must say what it is a percentage of, as in {text} B0.")
        try:
            return cls(to_number(value))
        except ValueError:
            raise ValueError(
                f"must be a number, a reference point or a multiple of one, such as 0.3 B0, not {described(value)}."
            ) from None

    def __str__(self) -> str:
        if self.reference is None:
            return f"{self.multiple:.12g}"
        return self.reference if self.multiple == 1 else f"{self.multiple:.12g} {self.reference}"

    def written(self, context: Any) -> float | str:
        if self.reference is None:
            return self.multiple
        return self.reference if self.multiple == 1 else f"{self.multiple!r} {self.reference}"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(cls.parse, serialization=AS_WRITTEN)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "string"], "x-kind": "threshold"}
