"""The built-in estimators. Importing one makes its `type` known."""

from mse.procedures.estimators import index, regional_share, truth

__all__ = ["index", "regional_share", "truth"]
