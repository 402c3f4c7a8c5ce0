# Short-term forecasts, in a plain model and in a structured one.
seed: 9
replicates: 3
projection_years: 4
operating_models:
  plain: simple_stock.yaml
  structured: structured_stock.yaml
procedures:
  perfect:
    estimator: {type: perfect}
    short_term_forecast: {intermediate_year: none}
    rule: {type: fixed_f, f: 0.2}
  rebuild:
    estimator: {type: shortcut, sigma: 0.3, sigma_at_age: 0.1}
    short_term_forecast: {intermediate_year: tac}
    rule: {type: ices, f: FMSY, trigger: 0.7 B0, limit: 0.55 B0, below_limit: rebuild}
  escapement:
    estimator: {type: shortcut, sigma: 0.2}
    short_term_forecast: {intermediate_year: tac}
    rule: {type: target_escapement, escapement: 0.5 B0, f_cap: 0.5}
metrics:
  safe: {type: probability, of: ssb, above: 0.3 B0}
  yield: {type: mean, of: catch}
