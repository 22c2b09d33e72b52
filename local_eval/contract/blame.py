"""Says where an error of the optimizer under test arose, and whether the image would share it."""

from __future__ import annotations

import os
import re
import traceback
from collections.abc import Collection
from typing import Any

from .harness import Fault

# What these raise is nearly always the caller's fault, in any version.
_STEADY_PACKAGES = ("numpy", "bayesmark")


def explain(error: BaseException, caught: list[Any], folder: str) -> str:
    """The fault, with the last line of the user's code that it passed through."""
    text = str(error) if isinstance(error, Fault) else f"{type(error).__name__}: {error}"
    cause = _cause(error)
    trace = "".join(
        traceback.format_exception(type(cause), cause, cause.__traceback__, chain=False)
    )
    for warning in caught:
        if warning.category.__name__ == "FallbackWarning":
            trace = str(warning.message)
            text += ": " + trace.strip().splitlines()[-1]
            break
    if isinstance(error, SyntaxError):
        text = f"{type(error).__name__}: {error.msg}"
    prefix = f'File "{folder}{os.sep}'
    places = [line.strip()[len(prefix) :] for line in trace.splitlines() if prefix in line]
    places = [place for place in places if not place.startswith("bbokit/")]
    return text + (" ({})".format(places[-1].replace('"', "")) if places else "")


def may_differ_in_image(error: BaseException, modules: Collection[str]) -> bool:
    """Whether one of the image's ``modules`` may be the cause, being absent or newer here."""
    cause = _cause(error)
    if type(cause).__name__ == "PackageNotFoundError":  # from get_version
        return True
    if isinstance(cause, ImportError) and (cause.name or "").split(".")[0] in modules:
        return True
    if isinstance(cause, AttributeError) and _owner(cause) in modules:
        return True
    if isinstance(cause, TypeError) and "unexpected keyword argument" in str(cause):
        return True
    frames = traceback.extract_tb(cause.__traceback__)
    package = re.search(r"site-packages/(\w+)", frames[-1].filename) if frames else None
    return package is not None and package[1] in modules and package[1] not in _STEADY_PACKAGES


def _cause(error: BaseException) -> BaseException:
    return error.__cause__ if isinstance(error, Fault) and error.__cause__ else error


def _owner(error: AttributeError) -> str:
    """The package whose module, or whose pandas table, lacks the attribute."""
    if re.match(r"'(DataFrame|Series)' object", str(error)):
        return "pandas"
    named = re.match(r"module '(\w+)|`(np)\.", str(error))
    if named is None:
        return ""
    return named[1] or "numpy"
