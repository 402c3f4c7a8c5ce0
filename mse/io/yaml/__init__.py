"""YAML with line numbers, `extends` and `grid`."""
