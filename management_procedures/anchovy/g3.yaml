# The rule G3 for Bay of Biscay anchovy, in tonnes, for a TAC from January to December (ICES WGHANSA).
# The TAC is 0 up to an SSB of 24,000, and min(0.4 SSB - 2,600, 33,000) above it. The SSB is that of mid-May in the
# TAC year, after the catch so far. The assessment error is a placeholder.
description: Bay of Biscay anchovy, rule G3
estimator: {type: shortcut, sigma: 0.25}
short_term_forecast: {rule_ssb: advice_year}
rule:
  type: control_points
  gives: tac
  points: [[24000, 0], [24000, 7000], [89000, 33000]]
  at_jump: left
