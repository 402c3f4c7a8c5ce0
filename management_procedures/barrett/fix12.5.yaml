# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring. In thousand tonnes.
title: Fixed 12.5 kt (fix12.5)
description: A fixed TAC of 12.5 kt
rule: {type: fixed_tac, tac: 12.5}
