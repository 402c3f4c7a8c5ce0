"""The contents of a NetCDF file as plain arrays, so that neither writing nor an ordinary run needs xarray."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray


class Entry(NamedTuple):
    axes: tuple[str, ...]
    values: NDArray[Any]
    """Numbers, or text."""
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class Contents:
    variables: Mapping[str, Entry]
    """A variable that has the name of its only axis is a coordinate, whether it is here or in `coordinates`."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    coordinates: Mapping[str, Entry] = field(default_factory=dict)

    def labels_of(self, axes: tuple[str, ...]) -> dict[str, str]:
        """The CF attribute that ties a variable over `axes` to the coordinates that are not axes themselves."""
        names = [n for n, entry in self.coordinates.items() if entry.axes != (n,) and set(entry.axes) <= set(axes)]
        return {"coordinates": " ".join(names)} if names else {}

    def to_xarray(self) -> "xarray.Dataset":
        """Return a Dataset that shares memory with these arrays."""
        import xarray

        def plain(entries: Mapping[str, Entry]) -> dict[str, Any]:
            return {
                name: (axes, values.astype(str) if values.dtype == object else values, dict(attributes))
                for name, (axes, values, attributes) in entries.items()
            }

        return xarray.Dataset(plain(self.variables), plain(self.coordinates), dict(self.attributes))
