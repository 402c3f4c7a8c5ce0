# The ICES rfb rule, for a stock of category 3 with an index and catch lengths (ICES technical guidelines, method 2.1).
# The advice is the last advice x r x f x b x m, under the stability clause. The model needs `length_samples`.
# Linf and k are placeholders: give your stock's own, with Linf in the unit of the lengths.
description: ICES rfb rule
rule:
  type: rfb
  survey: spawn
  lag: 2  # advice is worked out in the year before it applies, from the data of the year before that
  reference_length: {linf: 38}
  k: 0.25
interval: 2
