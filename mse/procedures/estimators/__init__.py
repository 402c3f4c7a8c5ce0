"""The built-in estimators. Importing one makes its `type` known."""

from mse.procedures.estimators import index, index_plus_catch, kalman, regional_share, truth

__all__ = ["index", "index_plus_catch", "kalman", "regional_share", "truth"]
