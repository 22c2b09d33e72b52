"""Holds every study of an optimizer or a problem to the same files.

The manifest's entry of each has ``inputs``, the digest of all that its studies have read, and
``outputs``, the files that they have written, which are never inputs.
"""

import fnmatch
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from local_eval.database.manifest import read_manifest
from local_eval.errors import UserError
from local_eval.runner.events import Owner
from local_eval.runner.plan import Plan, Task
from local_eval.usercode.inputs import LISTING, MISSING, Input, in_words, is_unchanged, relocated
from local_eval.usercode.tracker import Usage

_MOST_ANNOUNCED = 5
_MOST_OUTPUTS = 1000  # that an entry remembers; an objective may write a file an evaluation


def changed_input(entry: dict[str, Any], folder: str, untracked: Sequence[str]) -> str | None:
    """The first of an entry's inputs that is no longer as its studies found it, in words.

    If the user's folder has moved, the entry follows it.
    """
    if entry.get("folder", folder) != folder:
        old = entry["folder"]
        entry["inputs"] = {relocated(k, old, folder): v for k, v in entry.get("inputs", {}).items()}
        entry["outputs"] = [relocated(key, old, folder) for key in entry.get("outputs", ())]
        entry["folder"] = folder
    inputs = {key: Input(*known) for key, known in entry.get("inputs", {}).items()}
    exempt = set(entry.get("outputs", ())) | _matching(inputs, untracked)
    return _first_changed(inputs, exempt, folder)


def has_same_inputs(plan: Plan, root: Path) -> bool:
    """Whether nothing has changed that the plan's studies in this database have read."""
    manifest = read_manifest(root)
    return not any(
        changed_input(manifest[owner].get(name, {}), folder, plan.untracked)
        for (owner, name), folder in _subjects(plan).items()
    )


def _subjects(plan: Plan) -> dict[tuple[Owner, str], str]:
    """The folder of each optimizer and problem."""
    optimizers = {(Owner.OPTIMIZER, o.stored_name): o.tracked_folder for o in plan.optimizers}
    return optimizers | {(Owner.PROBLEM, p.name): p.folder for p in plan.problems}


class Ledger:
    """Works on a manifest in memory. Whoever shares a folder shares its outputs."""

    def __init__(self, plan: Plan, manifest: dict[str, Any]) -> None:
        self._manifest = manifest
        self._outputs: dict[str, set[str]] = defaultdict(set)  # by folder
        self._subjects, self._untracked = _subjects(plan), plan.untracked
        self._announced: set[str] = set()
        for (owner, name), folder in self._subjects.items():
            self._outputs[folder].update(manifest[owner][name].get("outputs", ()))

    def note_outputs(self, task: Task, owner: Owner, usage: Usage) -> bool:
        """Call this as a study writes, so that one beside it is not alarmed by the file.

        Returns whether an input has turned out to be an output, which changes the manifest.
        """
        folder = self._subjects[owner, _name(task, owner)]
        self._outputs[folder] |= usage.written
        has_changed = False
        for (other_owner, name), other_folder in self._subjects.items():
            if other_folder == folder and usage.written:
                entry = self._manifest[other_owner][name]
                inputs = entry.get("inputs", {})
                for key in _outputs_among(inputs, usage.written):
                    del inputs[key]
                    entry.setdefault("outputs", []).append(key)
                    has_changed = True
        return has_changed

    def is_current(self, task: Task, owner: Owner, usage: Usage) -> bool:
        """Whether an unfinished study would find again what it has read."""
        folder = self._subjects[owner, _name(task, owner)]
        outputs = self._exempt(folder, usage)
        return not usage.changed - outputs and not _first_changed(usage.read, outputs, folder)

    def admit(self, task: Task, usages: dict[Owner, Usage]) -> dict[str, Any]:
        """Refuse a study that met other files than the earlier ones, or else enter what is new.

        Returns those additions by owner. The study keeps them, in case the manifest is lost.
        """
        additions = {owner: self._additions(task, owner, usage) for owner, usage in usages.items()}
        for owner, new in additions.items():
            entry = self._manifest[owner][_name(task, owner)]
            entry["folder"] = new["folder"]
            entry.setdefault("inputs", {}).update(new["inputs"])
            entry.setdefault("outputs", []).extend(new["outputs"])
        return {
            owner.value: new for owner, new in additions.items() if new["inputs"] or new["outputs"]
        }

    def _exempt(self, folder: str, usage: Usage) -> set[str]:
        used = [*usage.read, *usage.fresh, *usage.changed]
        return self._outputs[folder] | usage.written | _matching(used, self._untracked)

    def _announce(self, name: str, outputs: set[str], usage: Usage) -> None:
        """A file that was there to be read, and is then written, may hold data as well."""
        found = {key for key, known in usage.read.items() if known.digest != MISSING}
        for key in sorted(outputs & (found | usage.changed) - self._announced):
            if not key.startswith(LISTING) and len(self._announced) < _MOST_ANNOUNCED:
                self._announced.add(key)
                note = f"note: {name} both reads and writes {key}, so edits to it go unnoticed"
                print(note, file=sys.stderr)

    def _additions(self, task: Task, owner: Owner, usage: Usage) -> dict[str, Any]:
        name = _name(task, owner)
        entry, folder = self._manifest[owner][name], self._subjects[owner, name]
        known = {key: Input(*pair) for key, pair in entry.get("inputs", {}).items()}
        outputs = self._exempt(folder, usage)
        outputs |= _outputs_among(usage.read, outputs | usage.fresh)
        differing = {
            key for key in known.keys() & usage.read if known[key][0] != usage.read[key][0]
        }
        if changed := sorted((differing | usage.changed | (usage.fresh & known.keys())) - outputs):
            raise UserError(
                f"{in_words(changed[0])}, which {name} reads, is not the same in all studies, so "
                "the run has stopped. If you have changed it, restore it and run the same command "
                "to resume, or start anew in another --out. If your code writes it, name it "
                "after --untracked"
            )
        remembered = entry.get("outputs", [])
        written = (usage.written | (outputs & usage.read.keys())) - set(remembered)
        written -= _matching(written, self._untracked)
        self._announce(name, written, usage)
        lasting = [key for key in sorted(written) if _lasts(key, folder)]
        return {
            "folder": folder,
            "inputs": {
                key: list(found)
                for key, found in usage.read.items()
                if key not in known and key not in outputs
            },
            "outputs": lasting[: max(_MOST_OUTPUTS - len(remembered), 0)],
        }


def _name(task: Task, owner: Owner) -> str:
    return task.optimizer.stored_name if owner is Owner.OPTIMIZER else task.problem.name


def _matching(keys: Iterable[str], patterns: Sequence[str]) -> set[str]:
    """The keys that a pattern of ``--untracked`` names, in full or by their last part."""
    return {
        key
        for key in (keys if patterns else ())
        for name in (key.split(":")[-1], os.path.basename(key))
        if any(name == pattern or fnmatch.fnmatch(name, pattern) for pattern in patterns)
    }


def _lasts(key: str, folder: str) -> bool:
    return key.startswith(LISTING) or os.path.exists(os.path.join(folder, key))


def _outputs_among(keys: Iterable[str], outputs: set[str]) -> set[str]:
    """The outputs among ``keys``, and the listings that would name an output."""
    found = set()
    for key in keys:
        if key in outputs:
            found.add(key)
        elif key.startswith(LISTING):
            folder, pattern = os.path.split(key.removeprefix(LISTING))
            names = [os.path.basename(k) for k in outputs if (os.path.dirname(k) or ".") == folder]
            if fnmatch.filter(names, pattern):
                found.add(key)
    return found


def _first_changed(inputs: dict[str, Input], outputs: set[str], folder: str) -> str | None:
    ignored = _outputs_among(inputs, outputs)
    for key, known in inputs.items():
        if key not in ignored and not is_unchanged(key, known, folder):
            return in_words(key)
    return None
