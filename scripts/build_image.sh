#!/usr/bin/env bash
# scripts/build_image.sh [PYTHON3.6]
# Runs `bbokit image`, and prints the interpreter in $BBOKIT_IMAGE, or else in .image,
# which is made a link to the image. Exits with 3 if there is no Python 3.6.
set -euo pipefail
source "$(dirname "$0")/_venv.sh"
use_venv
python=$(bbokit image "$@")
link=$ROOT/.image
if [ -z "${BBOKIT_IMAGE:-}" ] && { [ -L "$link" ] || [ ! -e "$link" ]; }; then
    built=${python%/bin/python}
    [ "$built" -ef "$link" ] || ln -sfn "$built" "$link"
    python=$link/bin/python
fi
echo "$python"
