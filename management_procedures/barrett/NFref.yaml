# Barrett (2023), Table 4, for SW Nova Scotia/Bay of Fundy herring.
title: No fishing (NFref)
description: No fishing, for reference
rule: {type: fixed_tac, tac: 0}
