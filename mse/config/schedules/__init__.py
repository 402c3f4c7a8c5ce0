"""Any value by age, year and replicate: tables, curves, futures and distributions."""
