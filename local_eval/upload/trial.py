"""Runs the contract's checks on an unpacked upload, in a supervised process."""

import contextlib
import re
import sys
from pathlib import Path
from typing import NamedTuple

from local_eval.errors import UserError
from local_eval.runner.guest.worker import Ending
from local_eval.runner.supervisor import Job, Supervisor, Transcript

_BATCHES = 16
_TIME_LIMIT = "the time limit"


class Finding(NamedTuple):
    """``fault`` is empty if the check passed. Only a failed rule would sink an upload."""

    name: str
    is_rule: bool
    fault: str
    mend: str


def run_checks(upload: Path, site: Path, python: Path | None, time_limit: float) -> list[Finding]:
    """A crash costs its own check only: the process starts again with the others.

    ``site`` holds the upload's own packages. ``python=None`` is this interpreter.
    """
    found: dict[str, Finding] = {}
    slow = ""
    with contextlib.closing(Supervisor(python)) as supervisor:
        while True:
            arguments = (str(upload), str(site), time_limit / _BATCHES, time_limit, list(found))
            transcript = supervisor.run(Job("contract.driver:run_checks", arguments))
            if not transcript.events:
                last = (transcript.output.strip().splitlines() or ["no output"])[-1]
                raise UserError(
                    f"{python or sys.executable} cannot run the checks ({last}); "
                    "it needs numpy and bayesmark"
                )
            for event in transcript.events:
                name, fault = event["name"], event.get("fault", "")
                found[name] = Finding(name, event["rule"], fault, event["mend"])
            if transcript.ending is Ending.DONE:
                break
            unfinished = found[transcript.events[-1]["name"]]
            fault = f"the interpreter crashed or exited ({transcript.death})"
            if transcript.ending is Ending.TIMEOUT:
                fault = _too_slow(transcript, upload, time_limit)
                if unfinished.is_rule:
                    slow, fault = fault, "did not finish in time"
            found[unfinished.name] = unfinished._replace(fault=fault)
            if unfinished.is_rule:
                break

    findings = [finding for finding in found.values() if finding.is_rule]
    if slow or not any(rule.fault for rule in findings):
        mend = "Do less work in each call; --time-limit sets the seconds allowed for 16 batches."
        findings.append(Finding(_TIME_LIMIT, True, slow, mend))
    return findings + [finding for finding in found.values() if not finding.is_rule]


def _too_slow(transcript: Transcript, upload: Path, time_limit: float) -> str:
    fault = (
        f"it hangs or is too slow: over {time_limit / _BATCHES:g} s a call "
        f"or {time_limit:g} s a study"
    )
    place = re.search(rf'File "{re.escape(str(upload))}/(.*?)", (line \d+)', transcript.output)
    return f"{fault} ({place[1]}, {place[2]})" if place else fault
