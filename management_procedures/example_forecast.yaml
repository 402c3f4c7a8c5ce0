# The ICES advice rule for the made-up stock in data/example_stock.csv. See docs/forecast.md.
description: ICES advice rule for a made-up stock
estimator: {type: shortcut, sigma: 0.2, lag: 1}
short_term_forecast: {intermediate_year: tac}
rule: {type: ices, f: 0.3, trigger: 60000, limit: 43000, below_limit: rebuild}
