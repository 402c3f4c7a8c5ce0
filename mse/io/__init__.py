"""YAML and tables: positions, `extends`, `grid` and limits. Knows no fisheries."""
