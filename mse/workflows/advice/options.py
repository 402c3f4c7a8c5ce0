"""The validated options of `mse advise`."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from mse.config import Name, NonNegative, Part, Span, Whole, Year, validate
from mse.errors import Place
from mse.io.tables.given import NO_LABELS, GivenTable
from mse.io.yaml.python_values import from_python, table_source
from mse.workflows.advice.catch_options import WantedOptions
from mse.workflows.advice.observations import ObservationSource


def _source(value: Any) -> Path | GivenTable:
    if (source := table_source(value, Place("advise"))) is None:
        raise ValueError(f"must be the path of a table, or a table with labels. {NO_LABELS}")
    return source


class _Table(Part):
    table: Annotated[Any, PlainValidator(_source)]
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
        keys["data"] = list(_entries(data))
        given = {key: value for key, value in keys.items() if value is not None}
        return validate(cls, from_python(given, Place("advise")))

    @property
    def sources(self) -> list[ObservationSource]:
        return [
            ObservationSource(source.table, source.name or getattr(source.table, "series", None), source.sheet)
            for source in self.data
        ]


def _entries(data: Any) -> Iterator[Any]:
    """Yield a mapping with the key `table` for each table. A mapping without that key gives tables by name."""
    is_one = (
        isinstance(data, str) or not isinstance(data, Iterable) or hasattr(data, "dtype") or hasattr(data, "dtypes")
    )
    for number, entry in enumerate([data] if is_one or isinstance(data, Mapping) else data, 1):
        if not isinstance(entry, Mapping):
            yield {"table": table_source(entry, Place("advise"), "data" if is_one else f"data[{number}]") or entry}
        elif "table" in entry or entry.keys() & {"name", "sheet"}:
            yield entry
        else:
            for name, table in entry.items():
                yield {"table": table_source(table, Place("advise"), name) or table, "name": name}
