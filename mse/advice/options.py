"""The validated options of `mse advise`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from mse.advice.catch_options import WantedOptions
from mse.advice.observations import ObservationSource
from mse.config import Name, NonNegative, Part, Span, Whole, Year, validate
from mse.errors import Place
from mse.io.nodes import from_python


class _Table(Part):
    table: Name
    name: Name | None = None
    sheet: Name | None = None


class AdviceOptions(Part):
    data: tuple[_Table, ...]
    years: Span | None = None
    adopted: Year | None = None
    references: dict[str, NonNegative] = {}  # noqa: RUF012 (pydantic copies defaults)
    lags: dict[str, Whole] = {}  # noqa: RUF012
    columns: dict[str, Name] = {}  # noqa: RUF012
    where: dict[str, Name] = {}  # noqa: RUF012
    options: WantedOptions | None = None

    @classmethod
    def of(cls, data: Any, **keys: Any) -> Self:
        tables = [data] if isinstance(data, str | os.PathLike | Mapping) else data
        keys["data"] = [{"table": os.fspath(t)} if isinstance(t, str | os.PathLike) else t for t in tables]
        given = {key: value for key, value in keys.items() if value is not None}
        return validate(cls, from_python(given, Place("advise")))

    @property
    def sources(self) -> list[ObservationSource]:
        return [ObservationSource(Path(each.table), each.name, each.sheet) for each in self.data]
