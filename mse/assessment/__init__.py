"""The statistical catch-at-age model, for conditioning operating models and inside procedures."""
