"""Runs pip and other programs, and says in one line why one failed."""

import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

# These would show one interpreter the packages of another, or send an install elsewhere.
_REDIRECTIONS = {"PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "PIP_TARGET", "PIP_PREFIX"}
_QUIET = {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_NO_INPUT": "1", "GIT_TERMINAL_PROMPT": "0"}
_CAUSES = [
    r"^\s*(fatal: .*)",  # git
    r"^\s*(\w+(?:Error|Exception): .*)",  # a setup.py
    r"^\s*ERROR: (No matching distribution .*)",
    r"^\s*(?:error|ERROR): (.*)",
]
_REASON_LENGTH = 300


class ProgramFailed(Exception):
    """Its text is the line of the program's output that best names the cause."""


def clean_environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if name not in _REDIRECTIONS}
    # Python 3.6 reads files as ASCII under the C locale, which breaks many a setup.py.
    return kept | _QUIET | {"PIP_USER": "0", "PYTHONNOUSERSITE": "1", "LC_ALL": "C.UTF-8"}


def run_program(
    command: Sequence[str | Path],
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    timeout: float | None = None,
) -> str:
    """Return what the program printed, or raise ``ProgramFailed``."""
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            env=environment or clean_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ProgramFailed(str(error)) from None
    if result.returncode:
        raise ProgramFailed(_cause(result.stdout + result.stderr) or f"status {result.returncode}")
    return result.stdout


def _cause(output: str) -> str:
    for pattern in _CAUSES:
        if match := re.search(pattern, output, re.MULTILINE):
            return match[1].strip()[:_REASON_LENGTH]
    return output.strip().rpartition("\n")[2][:_REASON_LENGTH]
