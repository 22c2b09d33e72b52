"""Carries out a plan: every study that the database does not hold yet."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from local_eval.database.files import Damaged, Record
from local_eval.database.writer import Writer, open_for_writing
from local_eval.errors import UserError, require_extra
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.runner.executors import Executor, LocalExecutor
from local_eval.runner.plan import CHALLENGE_SECONDS, Plan, Task, register
from local_eval.runner.record import assemble
from local_eval.runner.supervisor import Job, Transcript

_JOBS = "runner.jobs"
_SECONDS_PER_SUGGESTION = 0.005  # a rough guess, which only orders the queue


@contextlib.contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    executor: Executor
    if scheduler:
        require_extra("distributed", "cluster", "--scheduler")
        from local_eval.runner.cluster import DaskExecutor

        executor = DaskExecutor(scheduler)
    else:
        affinity = getattr(os, "sched_getaffinity", None)
        executor = LocalExecutor(jobs or (len(affinity(0)) if affinity else os.cpu_count() or 1))
    with contextlib.closing(executor):
        yield executor


def describe(
    optimizers: Sequence[OptimizerSpec], executor: Executor, seconds: float = CHALLENGE_SECONDS
) -> list[dict[str, Any]]:
    """Load each optimizer in a worker, and return its summary and options."""
    jobs = [Job(f"{_JOBS}:describe_optimizer", (spec, seconds)) for spec in optimizers]
    found = {i: _value(result, optimizers[i].label) for i, result in executor.map(jobs)}
    return [found[i] for i in range(len(jobs))]


class Run:
    """A plan that is registered with its database. Made by ``open_run``."""

    def __init__(self, plan: Plan, writer: Writer, executor: Executor) -> None:
        self.plan, self.writer, self._executor = plan, writer, executor

    def carry_out(self, tasks: Sequence[Task], title: str | None = "studies") -> None:
        """Run and store those tasks that are missing. ``title=None`` hides the progress."""
        _run_studies(self.plan, tasks, self.writer, self._executor, title)


@contextlib.contextmanager
def open_run(plan: Plan, out: Path, executor: Executor) -> Iterator[Run]:
    describe(plan.optimizers, executor, plan.time_limit)
    with open_for_writing(out) as writer:
        register(plan, writer)
        try:
            _take_signatures(plan, writer, executor)
            writer.save_manifest()
            yield Run(plan, writer, executor)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"finished studies are in {out}; run the same command to resume"
            ) from None


def run_plan(plan: Plan, out: Path, executor: Executor) -> None:
    with open_run(plan, out, executor) as run:
        run.carry_out(list(plan.tasks()))


def _value(transcript: Transcript, name: str) -> Any:
    if transcript.ending.value == "refused":
        raise UserError(transcript.value)
    if transcript.ending.value != "done":
        last = (transcript.output.strip().splitlines() or ["no output"])[-1].strip()
        ending = "hangs" if transcript.ending.value == "timeout" else "ends the interpreter"
        raise UserError(f"{name} {ending} while it loads ({last})")
    return transcript.value


def _take_signatures(plan: Plan, writer: Writer, executor: Executor) -> None:
    known = writer.manifest["problems"]
    problems = [problem for problem in plan.problems if "signature" not in known[problem.name]]
    jobs = [Job(f"{_JOBS}:describe_problem", (problem,)) for problem in problems]
    with _progress("problems", len(jobs), len(jobs)) as advance:
        for i, transcript in executor.map(jobs):
            known[problems[i].name] |= _value(transcript, problems[i].name)
            advance()
    for note in sorted({known[problem.name]["note"] for problem in problems} - {""}):
        print(note, file=sys.stderr)


def _run_studies(
    plan: Plan, tasks: Sequence[Task], writer: Writer, executor: Executor, title: str | None
) -> None:
    known = writer.manifest["problems"]
    todo = [task for task in tasks if not _finished(task, writer)]

    def order(task: Task) -> tuple[int, float]:
        """Repeat by repeat, so that a partial run is balanced; in each, the longest first."""
        n, p = plan.schedule(task.problem)
        return task.repeat, -n * p * (known[task.problem.name]["seconds"] + _SECONDS_PER_SUGGESTION)

    todo.sort(key=order)
    jobs = [
        Job(
            f"{_JOBS}:run_study",
            (t.optimizer, t.problem, plan.schedule(t.problem), t.seed, t.repeat, plan.time_limit),
        )
        for t in todo
    ]
    versions = {optimizer.label: optimizer.version for optimizer in plan.optimizers}
    with _progress(title, len(tasks), len(todo)) as advance:
        for i, transcript in executor.map(jobs):
            task = todo[i]
            if not transcript.events:  # not the optimizer's fault, so it is not charged to it
                _value(transcript, task.problem.name)
            record = assemble(transcript, plan.schedule(task.problem), plan.time_limit)
            signature = known[task.problem.name]["signature"]
            meta = _meta(task, versions[task.optimizer.label], record, signature)
            writer.save_study(task.uuid, record, meta)
            advance()


def _finished(task: Task, writer: Writer) -> bool:
    try:
        return writer.has_study(task.uuid)
    except Damaged as error:
        print(f"warning: {error}; running that study again", file=sys.stderr)
        return False


def _meta(task: Task, version: str, record: Record, signature: Any) -> dict[str, Any]:
    args = {
        "--uuid": task.uuid,
        "--opt": task.optimizer.stored_name,
        "--classifier": task.problem.model,
        "--data": task.problem.data,
        "--metric": task.problem.metric,
        "--calls": record.loss.shape[0],
        "--suggestions": record.loss.shape[1],
        "rev": "0.0.8",
        "opt_rev": version,
    }
    own = {"label": task.optimizer.label, "repeat": task.repeat, "seed": task.seed}
    own |= {"parameters": len(record.points[0])} | record.facts
    revision = task.problem.revision
    return {"args": args, "signature": signature, "problem_revision": revision, "bbokit": own}


@contextlib.contextmanager
def _progress(what: str | None, total: int, left: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; elsewhere a line at every tenth."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    hidden = not console.is_terminal or not left or not what
    with Progress(*columns, console=console, disable=hidden, refresh_per_second=2) as progress:
        bar = progress.add_task(what or "", total=total, completed=total - left)

        def advance() -> None:
            progress.advance(bar)
            done = int(progress.tasks[0].completed)
            if what and hidden and 10 * done // total > 10 * (done - 1) // total:
                print(f"{what} {done}/{total}", file=sys.stderr, flush=True)

        yield advance
