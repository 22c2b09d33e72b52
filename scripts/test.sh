#!/usr/bin/env bash
# scripts/test.sh [arguments of pytest]; `-m slow` runs the long tests.
set -euo pipefail
source "$(dirname "$0")/_venv.sh"
use_venv torch,cluster,peers,benchmarks,formats,dev
cd "$ROOT"
exec pytest -q -rs -n auto --maxprocesses 8 --dist worksteal "$@"
