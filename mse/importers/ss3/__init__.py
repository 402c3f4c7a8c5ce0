"""Import from Stock Synthesis."""
