"""Tables, text and progress, as a terminal and a notebook show them. It knows no fisheries."""
