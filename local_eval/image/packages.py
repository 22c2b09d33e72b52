"""What the challenge's image has."""

import sys
from pathlib import Path

from packaging.utils import canonicalize_name

_PINS = Path(__file__).with_name("requirements.txt").read_text().split()
# Versions by package. Those that the pins pull in are there too, in some version.
PACKAGES: dict[str, str | None] = dict.fromkeys(
    ["python-dateutil", "pytz", "six", "future", "gitdb", "smmap", "zipp", "setuptools", "pip"]
)
PACKAGES |= {canonicalize_name(pin.split("==")[0]): pin.split("==")[1] for pin in _PINS}

_IMPORT_NAMES = {"scikit-learn": "sklearn", "gitpython": "git", "python-dateutil": "dateutil"}
NEWER_MODULES = {"contextvars", "dataclasses", "graphlib", "tomllib", "zoneinfo"}
_SINCE_REMOVED = {"asynchat", "asyncore", "distutils", "formatter", "imp", "parser", "symbol"}
MODULES = (
    {_IMPORT_NAMES.get(name, name.replace("-", "_")) for name in PACKAGES}
    | (sys.stdlib_module_names - NEWER_MODULES)
    | _SINCE_REMOVED
    | {"pkg_resources"}
)

MARKERS = {
    "python_version": "3.6",
    "python_full_version": "3.6.15",
    "implementation_name": "cpython",
    "implementation_version": "3.6.15",
    "platform_python_implementation": "CPython",
    "os_name": "posix",
    "sys_platform": "linux",
    "platform_system": "Linux",
    "platform_machine": "x86_64",
}
PIP_TARGET = [
    *("--python-version=3.6.15", "--implementation=cp", "--abi=cp36m", "--only-binary=:all:"),
    *(f"--platform=manylinux{year}_x86_64" for year in ("2014", "2010", "1")),
]
