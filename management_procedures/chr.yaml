# The ICES chr rule, for a stock of category 3 that grows fast (ICES technical guidelines, method 2.2).
# The advice is the index x a constant harvest rate x b x 0.5, under the stability clause. The rate is the mean of the
# years in which the catch's mean length was above the reference length, so the model needs `length_samples`.
# Linf is a placeholder: give your stock's own, in the unit of the lengths.
description: ICES chr rule
rule:
  type: chr
  survey: spawn
  lag: 2  # advice is worked out in the year before it applies, from the data of the year before that
  reference_length: {linf: 38}
