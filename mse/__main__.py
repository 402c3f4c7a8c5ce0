"""`python -m mse` is the `mse` command."""

from mse.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
