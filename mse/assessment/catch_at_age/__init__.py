"""The catch-at-age model, and the estimator that fits it."""
