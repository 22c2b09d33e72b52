#!/usr/bin/env bash
# scripts/run_local.sh [FOLDER [REPEATS]] [flags of `bbokit run`]
# With no folder, runs auto, turbo, mksturbo and random search.
set -euo pipefail
source "$(dirname "$0")/_venv.sh"
use_venv

optimizers=(auto turbo mksturbo random)
repeats=2
if [ $# -gt 0 ] && [[ $1 != -* ]]; then
    optimizers=("$1")
    shift
    if [ $# -gt 0 ] && [[ $1 =~ ^[0-9]+$ ]]; then
        repeats=$1
        shift
    fi
fi
exec bbokit run -r "$repeats" --baseline kit-or-own "${optimizers[@]}" "$@"
