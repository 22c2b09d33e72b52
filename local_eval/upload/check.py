"""Checks an upload: first by reading it, then by running it in another process."""

import contextlib
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from packaging.utils import canonicalize_name

from local_eval import contract
from local_eval.errors import UserError
from local_eval.image import packages as image
from local_eval.runner.supervisor import worker_environment
from local_eval.upload import pack
from local_eval.usercode.archives import read_zip, write_files
from local_eval.usercode.sources import folder_files

_BATCHES = 16
_TIME_LIMIT = "the time limit"


class Finding(NamedTuple):
    """``fault`` is empty if the check passed. Only a failed rule would sink an upload."""

    name: str
    is_rule: bool
    fault: str
    mend: str


def check(target: Path, python: str | None, time_limit: float) -> list[Finding]:
    if not target.exists():
        raise UserError(f"{target} does not exist; give a folder with an optimizer.py, or a zip")
    interpreter = shutil.which(python or sys.executable)
    if interpreter is None:
        raise UserError(f"--python {python} is not a program; give the path of an interpreter")
    findings, files = _read(target)
    with tempfile.TemporaryDirectory(prefix="bbokit-") as name:
        scratch = Path(name).resolve()
        _stage(files, scratch, foreign=python is not None)
        return findings + _run(os.path.abspath(interpreter), scratch, time_limit)


def _read(target: Path) -> tuple[list[Finding], dict[str, bytes]]:
    """The findings that need no run, and the files as they would be uploaded."""
    missing = []
    if target.is_file():
        files = read_zip(target)
        missing = list(_unshipped(files))
    else:
        files = pack.source_files(target)
        try:
            files = pack.with_wheels(files, target)
        except UserError as error:
            missing = [str(error)]
    syntax, imports = [], []
    try:
        lowered = pack.downgraded(files)
        if target.is_file():
            syntax = [
                f"{name} has annotations that 3.6 would run"
                for name in files
                if _postponed(files[name], name)
            ]
        else:
            files = lowered
        syntax += pack.language_faults(files)
        imports = list(pack.import_faults(files))
    except UserError as error:
        syntax = [str(error)]
    findings = [
        ("Python 3.6", syntax, "Rewrite it in the older form; `bbokit pack` mends annotations."),
        ("imports that the image has", imports, "Name it in requirements.txt, or do without."),
        ("wheels", missing, "The image has no network; `bbokit pack` adds the wheels."),
    ]
    return [Finding(name, True, "\n".join(faults), mend) for name, faults, mend in findings], files


def _postponed(source: bytes, name: str) -> bool:
    return name.endswith(".py") and bool(re.search(rb"(?m)^from __future__ .*annotations", source))


def _unshipped(files: dict[str, bytes]) -> Iterator[str]:
    archives = [name for name in files if name.endswith((".whl", ".tar.gz", ".zip"))]
    shipped = {canonicalize_name(re.split(r"-\d", name)[0]) for name in archives}
    for name in re.findall(
        r"(?m)^\w[\w.-]*", files.get("requirements.txt", b"").decode(errors="replace")
    ):
        if canonicalize_name(name) not in shipped | set(image.PACKAGES) and name not in files:
            yield f"requirements.txt names {name}, and the zip has no wheel of it"


def _stage(files: dict[str, bytes], scratch: Path, foreign: bool) -> None:
    write_files(files, scratch / "upload")
    checks = pack.downgraded(folder_files(Path(contract.__file__).parent))
    write_files(checks, scratch / "site" / "bbokit_contract")
    for name, content in files.items():
        # A wheel compiled for the image cannot be imported by this interpreter.
        if name.endswith(".whl") and (foreign or name.endswith("-any.whl")):
            with zipfile.ZipFile(io.BytesIO(content)) as wheel:
                if sum(entry.file_size for entry in wheel.infolist()) > 2**31:
                    raise UserError(f"{name} unpacks to over 2 GiB")
                wheel.extractall(scratch / "site")


def _run(interpreter: str, scratch: Path, time_limit: float) -> list[Finding]:
    """A crash costs its own check only: the process starts again with the others."""
    found: dict[str, Finding] = {}
    slow = ""
    while True:
        events, status, output = _drive(interpreter, scratch, time_limit, list(found))
        if not events:
            last = (output.strip().splitlines() or ["no output"])[-1]
            raise UserError(
                f"{interpreter} cannot run the checks ({last}); it needs numpy and bayesmark"
            )
        for event in events:
            found[event["name"]] = Finding(
                event["name"], event["rule"], event.get("fault", ""), event["mend"]
            )
        if "fault" in events[-1]:
            break
        unfinished = found[events[-1]["name"]]
        fault = f"the interpreter crashed or exited (status {status})"
        if "Timeout (" in output:
            place = re.search(rf'File "{re.escape(str(scratch))}/upload/(.*?)", (line \d+)', output)
            fault = f"it hangs or is too slow: over {time_limit / _BATCHES:g} s a call"
            fault += f" or {time_limit:g} s a study"
            fault += f" ({place[1]}, {place[2]})" if place else ""
            slow = fault if unfinished.is_rule else ""
        found[unfinished.name] = unfinished._replace(
            fault="did not finish in time" if slow else fault
        )
        if unfinished.is_rule:
            break
    mend = "Do less work in each call; --time-limit sets the seconds allowed for 16 batches."
    rules = [finding for finding in found.values() if finding.is_rule]
    timed = (
        [Finding(_TIME_LIMIT, True, slow, mend)] if slow or not any(r.fault for r in rules) else []
    )
    return rules + timed + [finding for finding in found.values() if not finding.is_rule]


def _drive(
    interpreter: str, scratch: Path, time_limit: float, done: list[str]
) -> tuple[list[dict], int, str]:
    events, output = scratch / "events", scratch / "output"
    events.write_text("")
    limits = [str(min(seconds, 1e8)) for seconds in (time_limit / _BATCHES, time_limit)]
    with output.open("wb") as sink:
        process = subprocess.Popen(
            [interpreter, "-B", "-m", "bbokit_contract.driver", str(events), *limits, *done],
            cwd=scratch / "upload",
            env=worker_environment()
            | {"PYTHONPATH": str(scratch / "site"), "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=sink,
            stderr=sink,
            start_new_session=True,
        )
        try:
            status = process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    lines = events.read_text().splitlines()
    return [json.loads(line) for line in lines], status, output.read_text(errors="replace")
