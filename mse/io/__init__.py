"""Reading and writing of YAML and tables, with line numbers, `extends`, `grid` and size limits, but no fisheries."""
