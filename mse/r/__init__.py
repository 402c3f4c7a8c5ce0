"""The way in from R. `source(import("mse.r")$script)` defines `mse` there, with the functions of this package."""

from pathlib import Path

script = str(Path(__file__).with_name("interface.R"))
