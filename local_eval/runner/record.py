"""Turns a study's transcript, whole or cut short, into a full-length record."""

import math
from typing import Any

import numpy as np

from local_eval.database.files import Record
from local_eval.runner.supervisor import Transcript


def assemble(transcript: Transcript, schedule: tuple[int, int], time_limit: float) -> Record:
    n_iterations, batch_size = schedule
    total = n_iterations * batch_size
    calls = {"suggest": np.zeros(n_iterations), "observe": np.zeros(n_iterations)}
    rows: list[Any] = []
    log: list[str] = []
    filler: dict[str, Any] = {}
    counts = {"fallback": 0, "own_fallbacks": 0, "failure": 0}
    facts: dict[str, Any] = {
        "status": transcript.ending.value,
        "cpu_seconds": 0.0,
        "model_seconds": 0.0,
    }
    iteration = 0
    for kind, value in transcript.events:
        if kind == "api_config":
            filler = {name: _any_value(config) for name, config in value.items()}
        elif kind == "call":
            phase, wall, cpu = value
            if phase == "suggest":
                iteration = min(len(rows) // batch_size, n_iterations - 1)
            calls[phase][iteration] += wall
            facts["cpu_seconds"] += cpu
        elif kind == "rows":
            rows += value[0]
            facts["model_seconds"] += value[1]
        elif kind in ("fallback", "failure"):
            counts[kind] += 1
            log += [value] if value else []
        elif kind == "own_fallbacks":
            counts[kind] = value
        elif kind == "statistics":
            facts["statistics"] = value
        elif kind == "invalid":
            facts["status"] = "invalid"
            log.append(f"The study ended on a bad batch: {value}")

    rows = rows[:total]
    if transcript.ending.value == "timeout":
        unaccounted = max(time_limit - sum(times.sum() for times in calls.values()), 0.0)
        calls["suggest"][min(len(rows) // batch_size, n_iterations - 1)] += unaccounted
        facts["cpu_seconds"] += unaccounted
        log.append(f"The optimizer used up its {time_limit:g} s. The best so far counts.")
    elif transcript.ending.value != "done":
        facts["status"] = "crashed"
        log.append(f"The study crashed (worker status {transcript.value}). The best so far counts.")
    facts["evaluations"] = len(rows)
    facts["fallbacks"] = counts["fallback"] + counts["own_fallbacks"]
    facts["failures"] = counts["failure"]
    log.append(f"{facts['status']}: {len(rows)} of {total} evaluations, {counts['failure']} failed")
    if transcript.output:
        log.append(f"Output of the study:\n{transcript.output}")

    rows += [(filler, math.inf, math.inf, 0.0, 0.0)] * (total - len(rows))
    loss, generalization, seconds, cost = np.array([row[1:] for row in rows]).T.reshape(
        4, *schedule
    )
    return Record(
        points=[row[0] for row in rows],
        loss=loss,
        generalization=generalization,
        times={**calls, "eval": seconds, "cost": cost},
        facts=facts,
        log="\n".join(log) + "\n",
    )


def _any_value(config: dict[str, Any]) -> Any:
    """Padding must be a valid point, since bayesmark aggregates the suggestions too."""
    return (config.get("range") or config.get("values") or [False])[0]
