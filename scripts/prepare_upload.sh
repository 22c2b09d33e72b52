#!/usr/bin/env bash
# scripts/prepare_upload.sh FOLDER [-o ZIP]
# Writes upload_FOLDER.zip, as the challenge's starter kit did.
set -euo pipefail
source "$(dirname "$0")/_venv.sh"
use_venv
exec bbokit pack "$@"
