"""The tables of metrics that a notebook shows for the results of a run."""

from typing import TYPE_CHECKING

from mse.display.tables import Table, plain
from mse.display.views import View
from mse.results.layout import Layout
from mse.results.tidy import metric_rows

if TYPE_CHECKING:
    import xarray

_VERDICTS = {None: "", True: "pass", False: "FAIL"}


def overview(layout: Layout, metrics: "xarray.Dataset") -> View:
    labels = metrics["metric"].values.tolist()
    if not labels:
        return
    about = zip(
        labels, *(metrics[name].values.tolist() for name in ("at_least", "at_most", "description")), strict=True
    )
    rows = [[cell if cell == cell else None for cell in row] for row in about]
    yield Table("Metrics", ["metric", "at least", "at most", "meaning"], rows)

    header, long = metric_rows(layout, metrics)
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in (dict(zip(header, each, strict=True)) for each in long):
        model = f"{row['om']} (robustness)" if row["set"] == "robustness" else row["om"]
        error = plain(float(f"{row['standard_error']:.2g}"))
        words = f"{plain(row['value'])} ({error}) {_VERDICTS[row['passed']]}"
        cells.setdefault((model, row["mp"]), {})[row["metric"]] = words.strip()
    rows = [[*names, *map(own.get, labels)] for names, own in cells.items()]
    yield Table("Values (standard errors)", ["model", "procedure", *labels], rows, 2)

    meets = dict(zip(layout.labels["mp"], metrics["meets_standards"].values.tolist(), strict=True))
    if any(value == value for value in meets.values()):
        passing = ", ".join(plain(name) for name, value in meets.items() if value == 1)
        yield f"Procedures that meet every objective in the reference set: {passing or 'none'}."
