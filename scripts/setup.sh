#!/usr/bin/env bash
# Makes .venv, on a PETSc that Python can already import, or else on Debian's packages.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
where_petsc_is='
import os, mpi4py, numpy, petsc4py, slepc4py
from petsc4py import PETSc
from slepc4py import SLEPc
assert PETSc.ScalarType == numpy.float64
for module in (petsc4py, slepc4py, mpi4py, numpy):
    print(os.path.dirname(module.__path__[0]))'

if ! folders=$("$python" -c "$where_petsc_is" 2>/dev/null); then
    if [ -n "${PYTHON:-}" ] || ! command -v apt-get >/dev/null; then
        echo "$python cannot import a real-scalar petsc4py, slepc4py and mpi4py. See docs/install.md." >&2
        exit 2
    fi
    packages=(python3-petsc4py-real python3-slepc4py-real python3-petsc4py python3-slepc4py python3-mpi4py
              python3-venv openmpi-bin libopenblas0-pthread)
    installed=$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>/dev/null | grep -cx installed || true)
    if [ "$installed" -ne "${#packages[@]}" ]; then
        as_root=(env DEBIAN_FRONTEND=noninteractive)
        [ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${packages[@]}"
    fi
    python=/usr/bin/python3
    # Without their -dev packages these lack the link /usr/lib/petsc that Python finds them by.
    folders=$(ls -d /usr/lib/{petsc,slepc}dir/*/*-real/lib/python3/dist-packages)
fi

too_old='
import sys
if sys.version_info < (3, 11):
    sys.exit("%s is Python %d.%d, and bvpframe needs 3.11 or later." % (sys.executable, *sys.version_info[:2]))
sys.path += sys.argv[1].split("\n")
from petsc4py import PETSc
if PETSc.Sys.getVersion() < (3, 18):
    sys.exit("%s has PETSc %d.%d, and bvpframe needs 3.18 or later." % (sys.executable, *PETSc.Sys.getVersion()[:2]))'
if ! "$python" -c "$too_old" "$folders"; then
    echo "Name a newer one with PYTHON=/path/to/python. See docs/install.md." >&2
    exit 2
fi

"$python" -m venv --clear --system-site-packages .venv
# Before pip runs, or it would start to build PETSc from source.
echo "$folders" > "$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/petsc.pth"
# petsc4py works only with the major version of NumPy that it was built for.
major=$(.venv/bin/python -c 'import numpy; print(numpy.__version__.split(".")[0])')
.venv/bin/python -m pip install --quiet --disable-pip-version-check "numpy==$major.*" --editable '.[dev]'
.venv/bin/bvpframe models >/dev/null
