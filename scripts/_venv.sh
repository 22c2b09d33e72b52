# Sourced by the other scripts. `use_venv EXTRAS` makes .venv if need be, and activates it.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_venv() {
    local extras=${1:-} venv="$ROOT/.venv" python state
    if [ ! -x "$venv/bin/pip" ]; then
        for python in ${PYTHON:-python3 python3.11 python3.12 python3.13 python} ""; do
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        if [ -z "$python" ]; then
            echo "bbokit needs Python 3.11 or newer; install one, or name it in PYTHON" >&2
            exit 1
        fi
        "$python" -m venv "$venv"
    fi
    state=$({ echo "$ROOT"; cat "$ROOT"/{pyproject.toml,requirements.txt} "$ROOT"/startup/*.p{y,th}; } | cksum)
    if [ "$(cat "$venv/installed-${extras:-core}" 2>/dev/null)" != "$state" ]; then
        echo "Installing bbokit${extras:+[$extras]} into $venv" >&2
        "$venv/bin/python" -m pip install -q -c "$ROOT/requirements.txt" -e "$ROOT${extras:+[$extras]}" >&2
        echo "$state" | tee "$venv/installed-core" > "$venv/installed-${extras:-core}"
    fi
    export VIRTUAL_ENV="$venv" PATH="$venv/bin:$PATH"
}
