# An evaluation as a US regional council's scientists would set it up, on a made-up groundfish that is overfished.
# The overfishing limit (OFL) is the catch at a proxy for FMSY, and a P* buffer lowers it to the acceptable biological
# catch (ABC). Which P* rebuilds the stock in time with at least even odds, and how often is there overfishing?
description: An FMSY proxy with a P* buffer, for a stock that must rebuild
replicates: 1000
projection_years: 20
units: {biomass: t, weight: kg}

operating_models:
  groundfish:
    ages: {first: 1, last: 15}
    natural_mortality: 0.2
    length: {type: von_bertalanffy, linf: 60, k: 0.2, t0: -0.5}
    weight: {type: from_length, a: 1e-5, b: 3}
    maturity: {type: logistic, a50: 4, a95: 6}
    recruitment: {type: beverton_holt, b0: 50000, steepness: 0.8, sigma: 0.6}
    fleets:
      trawl: {selectivity: {type: logistic, a50: 3.5, a95: 5.5}}
    history: {type: depleted, depletion: 0.17, years: 30, last_year: 2025}
    reference_points:
      target: BSPR40      # the proxy for BMSY
      MSST: 0.5 BSPR40    # the minimum stock size threshold, below which the stock is overfished

procedures:
  abc:
    estimator: {type: shortcut, sigma: 0.3, autocorrelation: 0.7, lag: 1}
    rule: {type: fixed_f, f: FSPR40}
    short_term_forecast: {intermediate_year: tac}
    interval: 2
    grid:
      p_star:
        p45: {title: P* of 0.45, buffer: {p_star: 0.45, sigma: 0.5}}
        p35: {title: P* of 0.35, buffer: {p_star: 0.35, sigma: 0.5}}
        p25: {title: P* of 0.25, buffer: {p_star: 0.25, sigma: 0.5}}

metrics:
  rebuilt:
    title: Rebuilt in time
    description: Reach the target by 2035
    type: probability
    of: ssb
    above: target
    calendar_years: [2026, 2035]
    over_years: ever
    at_least: 0.5
  overfishing: {title: Overfishing, type: probability, of: f, above: FSPR40, over_years: max, at_most: 0.5}
  overfished: {title: Overfished, type: probability, of: ssb, below: MSST, years: [11, 20]}
  years_to_rebuild: {title: Years to rebuild, type: years_to_rebuild, above: target, quantile: 0.5}
  short_yield: {title: Short-term catch, type: mean, of: catch, years: [1, 5]}
  long_yield: {title: Long-term catch, type: mean, of: catch, years: [11, 20]}
