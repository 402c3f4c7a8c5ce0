"""The stock-recruit curve of a Stock Synthesis report."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedRecruitment
from mse.conditioning.importers.ss3.population import Ss3Population
from mse.conditioning.importers.text_lines import TextLine
from mse.numerics.arrays import Array

_RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK, _FLAT_TOP, _SURVIVORSHIP, _SHEPHERD, _RICKER_POWER = range(2, 10)
_OTHER_CURVES = {
    _HOCKEY_STICK: "hockey stick",
    _SURVIVORSHIP: "survivorship",
    _SHEPHERD: "Shepherd",
    _RICKER_POWER: "Ricker-power",
    10: "alpha-beta Beverton-Holt",
}
_MOST_ERROR = 0.1  # as a share of R0

CurveName = Literal["beverton_holt", "ricker", "hockey_stick"]


def read_curve(population: Ss3Population, notes: list[str]) -> ImportedRecruitment:
    report = population.report
    lines = report.after("SPAWN_RECRUIT")
    title = next(lines)
    if "Function:" in title.words:
        (kind,) = title.integers(1, "the stock-recruit function", title.words.index("Function:") + 1)
    else:
        (kind,) = next(lines).integers(1, "the stock-recruit function")
    if kind not in (_RICKER, _BEVERTON_HOLT, _CONSTANT, _FLAT_TOP, *_OTHER_CURVES):
        raise title.fault(f"the stock-recruit function {kind} is unknown, and cannot be imported.")
    curve, sigma = report.parameters("SR_LN(R0)"), report.parameters("SR_sigmaR")[:1]
    b0 = population.virgin_ssb
    if len(curve) < 2 or not sigma or not b0 > 0 or np.isnan([*curve, *sigma]).any():
        raise title.fault("the report lacks SR_LN(R0), the steepness, SR_sigmaR or the virgin SSB.")
    steepness = {_RICKER: np.exp(curve[1] / 1.25) / 5, _CONSTANT: 1.0}.get(kind, curve[1])
    name: CurveName = "ricker" if kind == _RICKER else "beverton_holt"
    if kind in _OTHER_CURVES:
        name, steepness = _nearest_curve(population, title, kind, b0, notes)
    if kind == _FLAT_TOP:
        notes.append("The Beverton-Holt curve goes on rising above B0, where the assessment's is flat.")
    if report.parameters("SR_regime_") or any(report.parameters("SR_regime", 1) + report.parameters("SR_envlink", 1)):
        notes.append("The assessment's recruitment regime is in the history, and not in the curve or the future.")
    if any(report.parameters(f"{label}_") for label in ("SR_LN(R0)", "SR_BH_steep", "SR_Ricker_beta", "SR_sigmaR")):
        notes.append(
            "The assessment's stock-recruit parameters change over time. The curve and the future have their base "
            "values, which may not be those of the last years."
        )
    return ImportedRecruitment(
        name,
        steepness=steepness,
        biology_years=(population.years[0], population.years[0]),
        b0=b0,
        sigma=sigma[0],
        autocorrelation=next(iter(report.parameters("SR_autocorr")), 0) or None,
    )


def _relative_recruits(kind: int, x: Array, parameters: Sequence[float], b0: float) -> Array:
    """R / R0 at x = SSB / B0, for one of the other curves."""
    log_r0, shape, third = np.array(parameters)
    if kind == _HOCKEY_STICK:
        return np.minimum(third + (1 - third) * x / shape, 1)
    if kind == _SURVIVORSHIP:  # Taylor et al. (2013)
        return x * np.exp((np.log(b0) - log_r0) * shape * (1 - x**third))
    if kind == _SHEPHERD:  # Punt and Cope (2019), with steepness as a share of its possible range
        h = 0.2 + (shape - 0.2) / 0.8 * (0.2 ** (1 - third) - 0.2)
        return 5 * h * x * (1 - 0.2**third) / (1 - 5 * h * 0.2**third + (5 * h - 1) * x**third)
    if kind == _RICKER_POWER:  # Punt and Cope (2019)
        return x * (5 * shape) ** ((np.maximum(1 - x, 0) / 0.8) ** third)
    return 4 * shape * x / (1 - shape + (5 * shape - 1) * x)


def _nearest_curve(
    population: Ss3Population, title: TextLine, kind: int, b0: float, notes: list[str]
) -> tuple[CurveName, float]:
    """Return the operating model's curve that is nearest to the source's up to B0, and its steepness."""
    parameters, name = population.report.parameters("SR_LN(R0)", 3), _OTHER_CURVES[kind]
    refusal = f"the stock-recruit function {kind} ({name}) cannot be imported"
    table = population.report.section("SPAWN_RECRUIT", "pred_recr").where("yr", *map(str, population.years))
    if len(parameters) < 3 or not table.has("exp_recr"):
        raise title.fault(f"{refusal} without its three parameters and the column exp_recr.")
    ours = np.exp(parameters[0]) * _relative_recruits(kind, table.numbers("spawnbio") / b0, parameters, b0)
    if not np.median(np.abs(ours / table.numbers("exp_recr") - 1)) < 0.02:
        raise title.fault(f"{refusal}, because its parameters do not give the report's expected recruits.")
    x, h = np.linspace(0.05, 1, 96), np.linspace(0.201, 1, 800)[:, None]
    ricker_h = np.linspace(0.201, 5, 4800)[:, None]
    curves: dict[CurveName, tuple[Array, Array]] = {
        "beverton_holt": (h, 4 * h * x / (1 - h + (5 * h - 1) * x)),
        "ricker": (ricker_h, x * (5 * ricker_h) ** (1.25 * (1 - x))),
        "hockey_stick": (h, np.minimum(5 * h * x, 1)),
    }
    wanted = _relative_recruits(kind, x, parameters, b0)
    errors = {pattern: np.abs(values - wanted).max(axis=1) for pattern, (_, values) in curves.items()}
    best = min(errors, key=lambda pattern: errors[pattern].min())
    error, steepness = errors[best].min(), float(curves[best][0][errors[best].argmin(), 0])
    if not error <= _MOST_ERROR:
        raise title.fault(f"{refusal}: the nearest curve of an operating model misses it by {error:.0%} of R0.")
    notes.append(
        f"The assessment's {name} curve is replaced by the nearest {best} curve, with steepness {steepness:.3g}. "
        f"From 0.05 B0 to B0, their recruits differ by at most {error:.1%} of R0, which also moves MSY."
    )
    return best, steepness
