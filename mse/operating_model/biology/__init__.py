"""The keys of growth, structure, movement, recruitment and fleets."""
