"""The importer for ASAP, the Age Structured Assessment Program."""
