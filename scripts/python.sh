# Sourced by the checks: puts a Python with the packages of requirements.txt first in PATH.
# Needs Python 3.11 or later with venv, and $root set to the project's folder.
environment=${CARGO_TARGET_DIR:-$root/target}/python
[[ -x $environment/bin/python ]] || python3 -m venv "$environment"
export PATH=$environment/bin:$PATH PYTHONDONTWRITEBYTECODE=1
python -m pip install --quiet --disable-pip-version-check --requirement "$root/scripts/requirements.txt"
