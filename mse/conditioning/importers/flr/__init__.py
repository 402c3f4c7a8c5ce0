"""The importer for FLR's FLStock and FLIndices."""
