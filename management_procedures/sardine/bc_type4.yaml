# British Columbia sardine, type 4 (Flostrand et al. 2014, section 2.2.4), who try 15,000 to 45,000 t.
description: A fixed TAC
rule: {type: fixed_tac, tac: 15000}
