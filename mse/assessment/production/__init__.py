"""The surplus-production model, and the estimator that fits it."""
