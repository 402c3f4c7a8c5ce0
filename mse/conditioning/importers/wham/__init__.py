"""The importer for fits of WHAM, the Woods Hole Assessment Model."""
