"""Shibata et al., "Team Optuna Developers' Method for Black-Box Optimization Challenge 2020"."""

from local_eval.experiments import designs
from local_eval.experiments.reproduce.experiment import Lab, Part, Results
from local_eval.optimizers.spec import resolve
from local_eval.problems.suites import select
from local_eval.report.plots import ablation_bars
from local_eval.report.sections import generalization_sections
from local_eval.runner.run import describe
from local_eval.scoring import ablation
from local_eval.scoring.ablation_display import effects_table
from local_eval.scoring.scores import leaderboard

# Figure 2 has no printed values; this is its reading in section 4.2.
_PAPER = {
    "mksturbo": "best",
    "no multi_kernel": "much worse",
    "no restart": "much worse",
    "no mask": "worse",
    "no exhaustive": "markedly worse",
    "no sobol": "worse",
    designs.ALL_OFF: "clearly worse",
}


def _ablation(lab: Lab) -> Results:
    method = resolve("mksturbo")
    defaults = describe([method], lab.executor)[0]["options"]
    design = designs.one_at_a_time(method, defaults, designs.switches(method, defaults))
    problems = select(["full" if lab.full else "quick"])
    database = lab.run([*design.optimizers.values(), "random"], problems)
    board = leaderboard(database, "own")
    found = ablation.analyse(design.layout, board, design.layout.whole_blocks(database.studies))
    table = effects_table(found)
    yield table._replace(
        header=[*table.header, "paper"],
        rows=[[*row, _PAPER[row[0]]] for row in table.rows],
        notes=[*table.notes, "The paper has 300 repeats of all 108 problems."],
    )
    yield ablation_bars(board, method.label, found.rows)


def _correlation(lab: Lab) -> Results:
    board = leaderboard(lab.run(["random"], select(["full" if lab.full else "fast"])), "own")
    finding = "Paper: near 1 among all trials, lower among the best; boston and digits fall least."
    for section in generalization_sections(board):
        yield from (table._replace(notes=[finding]) for table in section.tables)
        yield from section.figures


PARTS = {"ablation": Part(_ablation, 2, 300), "correlation": Part(_correlation, 1, 10)}
