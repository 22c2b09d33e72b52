"""What a run consists of, and whether it fits the database that it is to extend."""

import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Any, NamedTuple

from bayesmark.constants import MODEL_NAMES

from local_eval.database.files import Damaged
from local_eval.database.reader import read_study
from local_eval.database.writer import Writer
from local_eval.errors import UserError
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.problems.base import ProblemSpec

CHALLENGE_SECONDS = 640.0
_PACKAGES = "bbokit bayesmark numpy scipy scikit-learn torch gpytorch optuna smac pymoo lightgbm"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class Task(NamedTuple):
    optimizer: OptimizerSpec
    problem: ProblemSpec
    repeat: int
    seed: int  # the same for every optimizer

    @property
    def uuid(self) -> str:
        return _digest(self.optimizer.stored_name, self.problem.name, self.repeat)[:32]


@dataclass(frozen=True)
class Plan:
    """``n_iterations`` and ``batch_size`` of ``None`` leave each problem its own."""

    optimizers: list[OptimizerSpec]
    problems: list[ProblemSpec]
    repeats: int = 1
    seed: int = 0
    n_iterations: int | None = None
    batch_size: int | None = None
    time_limit: float = CHALLENGE_SECONDS

    def __post_init__(self) -> None:
        names = [optimizer.stored_name for optimizer in self.optimizers]
        for name in names:
            if names.count(name) > 1:
                raise UserError(f"two optimizers are called {name}; rename one with OPT:as=NAME")

    def schedule(self, problem: ProblemSpec) -> tuple[int, int]:
        n_iterations, batch_size = problem.schedule
        if self.batch_size and problem.fixed_budget:
            n_iterations = -(-n_iterations * batch_size // self.batch_size)
        return self.n_iterations or n_iterations, self.batch_size or batch_size

    def task(self, optimizer: OptimizerSpec, problem: ProblemSpec, repeat: int) -> Task:
        seed = int(_digest(self.seed, problem.name, repeat)[:16], 16)
        return Task(optimizer, problem, repeat, seed)

    def tasks(self) -> Iterator[Task]:
        for repeat in range(self.repeats):
            for problem in self.problems:
                for optimizer in self.optimizers:
                    yield self.task(optimizer, problem, repeat)

    @property
    def identity(self) -> str:
        """The same for two plans that differ in their repeats alone."""
        optimizers = sorted((optimizer.label, optimizer.version) for optimizer in self.optimizers)
        problems = sorted((p.name, _version(p), self.schedule(p)) for p in self.problems)
        return _digest(optimizers, problems, self.seed, self.time_limit)[:8]


def _version(problem: ProblemSpec) -> str:
    return _digest(hashlib.sha256(problem.source).hexdigest(), problem.options)[:12]


def register(plan: Plan, writer: Writer) -> None:
    """Add the plan to the manifest in memory, or refuse it if it conflicts with what is there."""
    manifest = writer.manifest

    def refuse(reason: str, mend: str = "match it") -> UserError:
        return UserError(f"{writer.root} {reason}; {mend}, or give another --out")

    for flag, value in (("seed", plan.seed), ("time-limit", plan.time_limit)):
        stored = manifest["settings"].setdefault(flag, value)
        if stored != value:
            raise refuse(f"was run with --{flag} {stored:g}, not {value:g}")

    for optimizer in plan.optimizers:
        entry = {"version": optimizer.version, "options": repr(optimizer.plain_options)}
        stored = manifest["optimizers"].setdefault(optimizer.stored_name, entry)
        if stored["version"] != optimizer.version:
            reason = f"holds results of {optimizer.label}, whose code or options have changed"
            raise refuse(reason, "name the new one apart with OPT:as=NAME")

    shared = _bayesmark_schedule(writer)
    for problem in plan.problems:
        schedule, is_bayesmark = list(plan.schedule(problem)), problem.model in MODEL_NAMES
        new = {"version": _version(problem), "schedule": schedule, "bayesmark": is_bayesmark}
        stored = manifest["problems"].setdefault(problem.name, new | {"tags": problem.tags})
        if stored["version"] != new["version"]:
            reason = f"holds results on {problem.name}, whose data, code or options have changed"
            raise refuse(reason, "restore them")
        expected = shared if is_bayesmark and shared else stored["schedule"]
        if expected != schedule:
            raise refuse("was run with -n {} -p {}, not -n {} -p {}".format(*expected, *schedule))

    packages = _package_versions()
    if packages not in manifest["packages"]:
        manifest["packages"].append(packages)


def _bayesmark_schedule(writer: Writer) -> list[int] | None:
    """The one schedule that bayesmark's aggregation allows in a database, if it is set yet."""
    problems: dict[str, Any] = writer.manifest["problems"]
    if problems:
        return next((entry["schedule"] for entry in problems.values() if entry["bayesmark"]), None)
    for path in (writer.root / "eval").glob("*.json"):
        try:
            study = read_study(path)
        except Damaged:
            continue
        return list(study.loss.shape)
    return None


def _package_versions() -> dict[str, str]:
    versions = {"python": sys.version.split()[0]}
    for name in _PACKAGES.split():
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
