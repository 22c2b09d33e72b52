"""Temporary folders that do not outlast a killed worker."""

import os
import tempfile

# It names the folder that a worker's supervisor deletes, since a killed process cannot.
SCRATCH_VARIABLE = "BBOKIT_SCRATCH"


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    parent = os.environ.get(SCRATCH_VARIABLE)
    return tempfile.TemporaryDirectory(prefix="bbokit-", dir=parent, ignore_cleanup_errors=True)
