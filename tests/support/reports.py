"""Studies to report on, and a check that nothing on a page overlaps or is cut off."""

from typing import Any

ODD = ["<b>P&L</b>", "$5", "Baie-des-Chaleurs (été)", "$5 or $6_x^", "_quiet", "</script><!-- {{ x }}"]
"""Names that HTML, matplotlib or a template might take for something other than text."""

STOCK = {
    "ages": {"first": 1, "last": 5},
    "natural_mortality": 0.35,
    "weight": [0.02, 0.06, 0.1, 0.14, 0.18],
    "maturity": [0, 0.5, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.7, "sigma": 0.6},
    "fleets": {"seine": {"selectivity": [0.1, 0.5, 1, 1, 1]}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 10, "last_year": 2020},
    "surveys": {"acoustic": {"of": "ssb", "q": 1, "sigma": 0.3}},
}
INDEX = {"type": "index", "survey": "acoustic"}


def rate(share: float) -> dict[str, Any]:
    return {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": share}}


def study(**keys: Any) -> dict[str, Any]:
    """Three reference models and a robustness one. `light` is safe in the three, and `heavy` is not."""
    return {
        "name": "small",
        "seed": 3,
        "replicates": 60,
        "projection_years": 8,
        "units": {"biomass": "kt", "weight": "kg"},
        "operating_models": {
            "h": STOCK | {"grid": {"recruitment.steepness": [0.5, 0.7, 0.9]}},
            "leaky": STOCK | {"set": "robustness", "implementation": {"multiplier": 12}, "intended": ["magnitude"]},
        },
        "procedures": {
            "light": rate(0.05),
            "heavy": rate(0.6),
            "ramp": {
                "estimator": INDEX,
                "rule": {"type": "hockey_stick", "lower": "0.2 B0", "upper": 400, "rate": 0.1},
            },
        },
        "metrics": {
            "safe": {"type": "probability", "of": "ssb", "above": "0.3 B0", "over_years": "min", "at_least": 0.75},
            "yield": {"type": "mean", "of": "catch"},
        },
    } | keys


def odd_study() -> dict[str, Any]:
    metrics = study()["metrics"]
    return study(
        name=ODD[0],
        description=ODD[5],
        units={"biomass": "$k$"},
        operating_models={ODD[2]: STOCK | {"grid": {ODD[0]: {ODD[1]: {}, ODD[3]: {"natural_mortality": 0.4}}}}},
        procedures={name: rate(0.1 * number) for number, name in enumerate([*ODD, "a_very_long_name_" * 4], 1)},
        metrics={ODD[0]: metrics["safe"] | {"description": ODD[3]}, ODD[3]: metrics["yield"]},
    )


LAYOUT_FAULTS = """() => {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is wider than the window");
  for (const panel of document.querySelectorAll("svg.panel")) {
    const edge = panel.getBoundingClientRect();
    if (!edge.width) continue;
    const texts = [...panel.querySelectorAll("text")].map((text) => [text.textContent, text.getBoundingClientRect()]);
    const where = panel.getAttribute("aria-label");
    texts.forEach(([words, a], n) => {
      if (a.left < edge.left - 1 || a.right > edge.right + 1 || a.top < edge.top - 1 || a.bottom > edge.bottom + 1)
        faults.push(`${words} is cut off in ${where}`);
      for (const [other, b] of texts.slice(0, n)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 2.5 && down > 2.5) faults.push(`${words} overlaps ${other} in ${where}`);
      }
    });
  }
  return faults;
}"""
"""A script for the browser. A text's box is a little larger than its ink, hence the allowances."""
