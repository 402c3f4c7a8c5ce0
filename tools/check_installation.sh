#!/usr/bin/env bash
# Install the package as a user would, outside the checkout, from a wheel and from git, and follow the manual.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv venv
export PATH="$work/venv/bin:$PATH"

pip wheel --quiet --no-deps --wheel-dir wheels "$root"
pip install --quiet wheels/*.whl
mse init from_wheel
(cd from_wheel && mse run configs/cleary2010.yaml && python "$root/tools/tutorial.py")
python "$root/tools/tutorial.py" "$root/docs/quick-start.md"

pip install --quiet --force-reinstall --no-deps "git+file://$root"
mse init from_git
(cd from_git && mse run configs/cleary2010.yaml)
cmp from_wheel/runs/cleary2010/metrics.csv from_git/runs/cleary2010/metrics.csv
