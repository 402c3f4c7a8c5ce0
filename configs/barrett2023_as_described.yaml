# barrett2023.yaml with the recruitment that the paper's text describes: the mean, SD and autocorrelation of the year
# classes of 1990-2017. It varies about half as much, so the risks are far below the paper's Table 5, and tuning allows
# more than twice the catch.
extends: barrett2023.yaml
name: barrett2023_as_described
description: >-
  SW Nova Scotia/Bay of Fundy herring, with recruitment as the text of Barrett (2023) describes it. It is not advice,
  and it gives much lower risks than the paper.

operating_models:
  ref: &since_1990                        # A year class reaches age 1 a year later.
    recruitment: {from_history: [1991, 2018], sigma: null, autocorrelation: null}
  rob: *since_1990
