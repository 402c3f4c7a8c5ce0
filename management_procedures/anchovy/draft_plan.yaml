# The draft plan for Bay of Biscay anchovy, used in 2010-2014, in tonnes. S is the SSB of the May just past, and the TAC
# runs from July to June: 0 up to S = 24,000; 7,000 up to 33,000; and then 0.3 S, to at most 33,000.
description: Anchovy draft plan
estimator: {type: index, survey: spawn}
rule:
  type: control_points
  gives: tac
  points: [[24000, 0], [24000, 7000], [33000, 7000], [33000, 9900], [110000, 33000]]
  at_jump: left
