"""FLR's arrays, and the FLIndices that belong to an FLStock, as surveys."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.conditioning.importers.r_sources import distinct, objects_in, run_in, survey_at_age, survey_of_totals
from mse.errors import InputError
from mse.io.rdata.binary import is_r_binary
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_INDEX_WORDS = "indices|index|idx|inds?|tuning|tun|surveys?"
_SINGLE = "FLIndex", "FLIndexBiomass"


def find_indices(stock: RPart) -> RPart | None:
    """Look in the stock's file, then in files beside it. Of several objects, take the one named most like the stock."""
    beside = (file for file in sorted(stock.path.parent.iterdir()) if _is_named_for(file, stock.path))
    for file in (stock.path, *filter(is_r_binary, beside)):
        parts = objects_in(file)
        indices = [part for part in parts if part.kind() == "FLIndices" and part.elements()]
        if indices := indices or [part for part in parts if part.kind() in _SINGLE]:
            return max(
                indices,
                key=lambda part: sum(
                    stock.name.startswith(part.name[:end]) for end in range(1, 30) if end <= len(part.name)
                ),
            )
    return None


def _is_named_for(file: Path, stock: Path) -> bool:
    """Whether a file is named as indices, and not as those of another stock: cod_idx or indices beside cod_stock."""
    stem, stocks = (re.sub(rf"(fl)?({_INDEX_WORDS}|stock|stk|object)|[\W_]", "", p.stem.lower()) for p in (file, stock))
    return bool(re.search(_INDEX_WORDS, file.stem.lower())) and stem in ("", stocks)


def read_surveys(stock: ImportedStock, indices: RPart) -> Iterator[tuple[str, ImportedSurvey | str]]:
    parts = [indices] if indices.kind() in _SINGLE else indices.elements()
    names = indices.names() or ["".join(part.slot("name").texts()) for part in parts]
    for name, part in zip(distinct(names, len(parts), "index"), parts, strict=True):
        try:
            yield name, _survey(stock, part)
        except InputError as error:  # The stock can do without one index.
            yield name, error.problems[0].message.removesuffix(".")


def _survey(stock: ImportedStock, part: RPart) -> ImportedSurvey | str:
    index, limits = part.slot("index"), named_range(part)
    values, years = quant(index).sum(axis=2)[..., 0], run_in(index, index.labels(1), "years")
    if values.shape != (len(years), len(index.labels(0))):
        return "its labels do not match its dimensions"
    timing = (limits.get("startf", np.nan) + limits.get("endf", np.nan)) / 2
    in_biomass = part.kind() == "FLIndexBiomass" or "biomass" in "".join(part.slot("type").texts()).lower()
    if not in_biomass and index.labels(0)[0].isdigit():
        return survey_at_age(stock, years, run_in(index, index.labels(0), "ages"), values, timing)
    if not 0 <= timing <= 1:
        return "its time of year is not given"
    ages = np.array([stock.ages])
    seen = ~((ages < limits.get("min", np.nan)) | (ages > limits.get("max", np.nan)))
    if not seen.any():
        return "it has none of the stock's ages"
    remark = f"is taken to be of the biomass at ages {ages[seen][0]}-{ages[seen][-1]}. Change it if it is of SSB"
    candidate = ImportedSurvey("vulnerable", timing=timing, selectivity=seen.astype(float), remarks=[remark])
    return survey_of_totals(stock, years, values.sum(axis=1), [candidate])


def quant(part: RPart) -> Array:
    """An FLQuant as [year, age, unit, iteration]."""
    values = part.array(*[None] * 6)
    if part.slot("dimnames").names()[:1] in (("len",), ("length",)):
        raise part.error("is by length, but an operating model needs ages")
    for count, what in zip(values.shape[3:5], ("seasons", "areas"), strict=True):
        if count > 1:
            raise part.error(f"has {count} {what}, which cannot be imported from FLR. Join them with simplify() in R")
    return values[:, :, :, 0, 0].swapaxes(0, 1)


def named_range(part: RPart) -> dict[str, float]:
    limits = part.slot("range")
    return dict(zip(limits.names(), limits.vector().tolist(), strict=False))
