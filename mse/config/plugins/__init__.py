"""Users' own functions as parts of a study, and the identity of their code."""
