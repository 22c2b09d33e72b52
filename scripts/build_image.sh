#!/usr/bin/env bash
# scripts/build_image.sh [PYTHON3.6]
# Builds the challenge's image as a venv in .image, or in $BBOKIT_IMAGE.
# Exits with 3 if there is no Python 3.6.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
image=${BBOKIT_IMAGE:-$root/.image}
pins=$root/local_eval/image/requirements.txt

if ! cmp -s "$pins" "$image/built-from"; then
    candidates=(python3.6 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.6*/bin/python)
    [ $# -eq 0 ] || candidates=("$1")
    for python in "${candidates[@]}" ""; do
        "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 6))' 2>/dev/null && break
    done
    if [ -z "$python" ]; then
        echo "found no Python 3.6${1:+ at $1}; install one (pyenv install 3.6.15) and give its path" >&2
        exit 3
    fi
    "$python" -m venv "$image"
    # The pip that comes with 3.6 does not know the wheels' platform tags.
    "$image/bin/python" -m pip install -q pip==21.3.1 setuptools==59.6.0 wheel==0.37.1 >&2
    "$image/bin/python" -m pip install -q -r "$pins" >&2
    cp "$pins" "$image/built-from"
fi
echo "$image/bin/python"
