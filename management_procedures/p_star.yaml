# The Pacific Council's P* buffer for a stock of category 1 (Wetzel and Hamel 2023). The catch at FMSY stands for the
# OFL, and the buffer grows in each year until the next assessment. The Council projects the OFL; here it is held.
# M, the assessment error and the interval are placeholders: give your stock's own.
description: P* buffer
estimator: {type: shortcut, of: ssb, sigma: 0.3, autocorrelation: 0.7}
rule: {type: harvest_rate, f: FMSY, natural_mortality: 0.5}
buffer: {p_star: 0.45, sigma: 0.5, natural_mortality: 0.5}
interval: 4
