# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring. In thousand tonnes.
title: Steps (STEP1a)
description: A TAC of 5 to 19 kt, in steps of the annual index
estimator: {type: index, survey: acoustic}
rule:
  type: control_points
  gives: tac
  joined_by: steps
  points: [[0, 5], [200, 9], [250, 11], [300, 13], [350, 15], [400, 17], [450, 19]]
