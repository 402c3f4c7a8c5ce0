"""The fit of the catch-at-age model."""
