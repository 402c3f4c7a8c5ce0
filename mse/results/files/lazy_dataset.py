"""A stored file as an xarray Dataset, whose values are read and checked when they are used. It is slow to import."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray
from xarray.backends import BackendArray, CachingFileManager, NetCDF4DataStore
from xarray.core import indexing

from mse.results.files.stored_file import StoredFile, StoredVariable, damage_reported, open_checked


def lazy_dataset(stored: StoredFile) -> xarray.Dataset:
    store = _Store(CachingFileManager(_open, stored.path.absolute(), mode="r"), stored.variables)
    with damage_reported(stored.path):
        dataset = xarray.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False)
    dataset.encoding["source"] = str(stored.path)
    return dataset


def _open(path: Path, mode: str) -> Any:
    return open_checked(path)


class _Store(NetCDF4DataStore):
    def __init__(self, manager: "CachingFileManager[Any]", stored: Mapping[str, StoredVariable]) -> None:
        super().__init__(manager, mode="r")
        self.stored = stored

    def open_store_variable(self, name: str, var: Any) -> xarray.Variable:
        plain = super().open_store_variable(name, var)
        values = indexing.LazilyIndexedArray(_CheckedArray(self, self.stored[name], plain.dtype))
        return xarray.Variable(plain.dims, values, plain.attrs, plain.encoding)


class _CheckedArray(BackendArray):
    def __init__(self, store: _Store, variable: StoredVariable, dtype: Any) -> None:
        self.store, self.variable = store, variable
        self.shape, self.dtype = variable.chunks.shape, dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, where: tuple[Any, ...]) -> Any:
        with self.store.lock:
            return self.variable.read(self.store._acquire(needs_lock=False), where or ...)
