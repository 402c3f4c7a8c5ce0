"""The catch-at-age and surplus-production models, for conditioning operating models and inside procedures."""
