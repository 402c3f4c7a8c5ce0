"""The importer for Stock Synthesis."""
