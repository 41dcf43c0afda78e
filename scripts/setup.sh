#!/usr/bin/env bash
# Installs what is missing, and nothing else.
#   setup.sh        QGIS from the system's packages, and .venv on top of its Python
#   setup.sh core   .venv-core, with current NumPy, SciPy, shapely and numba but no QGIS
set -euo pipefail
cd "$(dirname "$0")/.."

# Another python3, such as pyenv's or conda's, cannot import the system's QGIS.
QGIS_PYTHON=${QGIS_PYTHON:-/usr/bin/python3}

install_packages() {
    command -v apt-get >/dev/null || return 0
    local name missing=() as_root=()
    for name in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
            missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    if (($(id -u) != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# pip_install VENV PIP-ARGUMENTS...: does nothing if VENV was last given the same requirements.
pip_install() {
    local venv=$1 wanted
    shift
    wanted=$(echo "$@" | cat - requirements-dev.txt)
    [[ $(cat "$venv/requirements" 2>/dev/null) != "$wanted" ]] || return 0
    "$venv/bin/python" -m pip install --disable-pip-version-check --quiet "$@"
    echo "$wanted" >"$venv/requirements"
}

if [[ ${1:-} == core ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    [[ -x .venv-core/bin/pip ]] || python3 -m venv .venv-core
    pip_install .venv-core numpy scipy shapely numba 'dask[distributed]' tqdm threadpoolctl networkx \
        'pytest>=9' pytest-timeout
    exit
fi

install_packages qgis python3-qgis qgis-providers python3-scipy python3-shapely python3-venv \
    gdal-bin xvfb xauth fonts-dejavu-core make git
if ! numpy=$("$QGIS_PYTHON" -c 'import qgis, numpy; print(numpy.__version__)'); then
    echo "Install QGIS with SciPy and shapely, and set QGIS_PYTHON to the Python it uses." >&2
    exit 1
fi
[[ -x .venv/bin/pip ]] || "$QGIS_PYTHON" -m venv --system-site-packages .venv
# A newer NumPy would break the GDAL and SciPy that QGIS uses.
pip_install .venv "numpy==$numpy" -r requirements-dev.txt
