"""What the challenge's image has: its packages, their modules, and the wheels that fit it."""

from pathlib import Path

from packaging import tags
from packaging.utils import canonicalize_name


def _listed(filename: str) -> list[str]:
    lines = Path(__file__).with_name(filename).read_text().splitlines()
    return [word for line in lines if not line.startswith("#") for word in line.split()]


def _versions(pins: list[str]) -> dict[str, str]:
    return {canonicalize_name(name): version for name, version in (p.split("==") for p in pins)}


PINS = _versions(_listed("requirements.txt"))
# The challenge did not publish the versions of these. They are the last for Python 3.6.
INSTALLERS = _versions(["pip==21.3.1", "setuptools==59.6.0", "wheel==0.37.1"])
# OpenTuner brought this copy of the standard module into the image, and `pip freeze` hides it.
ARGPARSE_VERSION = "1.4.0"
PACKAGES = PINS | INSTALLERS | {"argparse": ARGPARSE_VERSION}

MODULES = frozenset(_listed("modules.txt"))
NEWER_MODULES = {"contextvars", "dataclasses", "graphlib", "tomllib", "zoneinfo"}

PYTHON_VERSION = "3.6.12"
MARKERS = {
    "python_version": "3.6",
    "python_full_version": PYTHON_VERSION,
    "implementation_name": "cpython",
    "implementation_version": PYTHON_VERSION,
    "platform_python_implementation": "CPython",
    "os_name": "posix",
    "sys_platform": "linux",
    "platform_system": "Linux",
    "platform_machine": "x86_64",
}

_GLIBC_MINOR = 28  # Debian 10
_OLDEST_GLIBC_MINOR = 5  # manylinux1
PLATFORMS = [
    *(f"manylinux{edition}_x86_64" for edition in ("2014", "2010", "1")),
    *(f"manylinux_2_{minor}_x86_64" for minor in range(_OLDEST_GLIBC_MINOR, _GLIBC_MINOR + 1)),
    "linux_x86_64",
]
WHEEL_TAGS = frozenset(
    [
        *tags.cpython_tags((3, 6), ["cp36m"], PLATFORMS),
        *tags.compatible_tags((3, 6), "cp36", PLATFORMS),
    ]
)
PIP_TARGET = [
    f"--python-version={PYTHON_VERSION}",
    "--implementation=cp",
    "--abi=cp36m",
    *(f"--platform={platform}" for platform in PLATFORMS),
]
