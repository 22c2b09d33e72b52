import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from local_eval.database.reader import Database, Study
from local_eval.errors import UserError
from local_eval.scoring import ballots
from local_eval.scoring import scale as scales
from local_eval.scoring.rank_sum import rank_sum_test
from local_eval.scoring.ranking import best_seen, rank
from local_eval.scoring.scale import Scale
from local_eval.scoring.scores import estimate, paired_difference


def study(optimizer, losses, problem="m_d_x", repeat=None, clean=None):
    losses = np.array(losses, dtype=float).reshape(-1, 1)
    held_out = losses if clean is None else np.array(clean)
    parts = dict(zip(("model", "data", "metric"), problem.split("_")))
    is_random_search = optimizer == "RandomSearch"
    return Study(
        optimizer, problem, losses, held_out, repeat, is_random_search=is_random_search, **parts
    )


def database(losses, name=str):
    """From an array of shape (methods, repeats, evaluations)."""
    studies = [study(name(m), run) for m, runs in enumerate(losses) for run in runs]
    return Database(Path(), {"problems": {}}, studies)


def test_the_standard_error_is_over_repeats_with_problems_fixed():
    rng = np.random.default_rng(0)
    means, errors = zip(
        *(estimate(rng.normal([[0], [50], [99]], [[1], [2], [3]], (3, 4))) for _ in range(2000))
    )
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.std(means), rel=0.05)
    assert estimate([[1, 2, 6]]).error == pytest.approx(stats.sem([1, 2, 6]))


def test_differences_are_paired_by_repeat():
    scale = Scale("", {"m_d_x": [0, 0]}, {"m_d_x": [1, 1]})
    a = {"m_d_x": [study("a", [0.1 * r], repeat=r) for r in (0, 1, 2, 3)]}
    b = {"m_d_x": [study("b", [0.1 * r + 0.02], repeat=r) for r in (3, 1, 2)]}
    assert paired_difference(a, b, scale) == pytest.approx((2, 0), abs=1e-9)


def test_a_problem_with_one_repeat_borrows_the_others_variance():
    found = estimate([[1, 3], [10, 14, 18], [50]])
    assert found.mean == 22
    assert found.error == pytest.approx(np.sqrt(2 / 2 + 16 / 3 + (2 + 16) / 2) / 3)
    assert np.isnan(estimate([[1], [2]]).error)


def test_a_tied_value_does_not_weaken_the_rank_test():
    assert ballots.beats(np.array([0, 0, 2, 3, 4]), np.arange(100, 105), 0.01, "u") == 1
    assert ballots.beats(np.ones(5), np.zeros(5), 0.01, "u") == -1
    assert ballots.beats(np.ones(60), np.ones(70), 0.01, "u") == 0


@pytest.mark.parametrize("seed", range(12))
def test_the_rank_test_agrees_with_listing_every_split(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.integers(rng.integers(2, 12), size=rng.integers(2, 8)) for _ in range(2))
    expected = stats.mannwhitneyu(a, b, method=stats.PermutationMethod(n_resamples=np.inf))
    side = np.sign(expected.statistic - len(a) * len(b) / 2)
    assert rank_sum_test(a, b) == pytest.approx((side, expected.pvalue))


def test_the_rank_test_is_exact_for_many_repeats_too():
    a, b = np.random.default_rng(0).normal([[0], [0.5]], size=(2, 50))
    assert rank_sum_test(a, b)[1] == pytest.approx(stats.mannwhitneyu(a, b, method="exact").pvalue)


def test_the_papers_worked_example():
    assert ballots.tiers_by_losses("ABCD", ["AD", "AC", "BD"]) == [["A", "B"], ["C"], ["D"]]
    # Shifted samples whose significant pairs are those three.
    base = np.arange(30.0)
    best = {"A": base, "B": base + 5.5, "C": base + 11.25, "D": base + 16.75}
    pairs = itertools.combinations("ABCD", 2)
    assert [a + b for a, b in pairs if ballots.beats(best[a], best[b], 0.0005, "u")] == [
        "AC",
        "AD",
        "BD",
    ]
    for auc_of_b, borda in ((base, [2, 2, 1, 0]), (base + 99, [3, 2, 1, 0])):
        totals = ballots.tally([ballots.ballot([best, best | {"B": auc_of_b}], 0.0005)])
        assert [totals[method]["borda"] for method in "ABCD"] == borda


def test_the_papers_table_1():
    cast = ["A B C D", "AB CD", "C A BD", "D AC B", "ABCD", "B ACD"]
    totals = ballots.tally([list(tier) for tier in text.split()] for text in cast)
    expected = {"A": [8, 3, 6], "B": [7, 3, 6], "C": [5, 2, 6], "D": [3, 2, 5]}
    assert {method: list(total.values()) for method, total in totals.items()} == expected
    assert ballots.pairwise_level(0.01, 7) == pytest.approx(0.0005, abs=3e-5)


@pytest.mark.parametrize("seed", range(8))
def test_names_order_and_increasing_transforms_change_nothing(seed):
    rng = np.random.default_rng(seed)
    losses = (rng.normal(size=(5, 14, 6)) + rng.uniform(0, 3, (5, 1, 1))).round(1)
    tiers = rank(database(losses)).ballots["m_d_x"]
    order = rng.permutation(5)
    shuffled = rank(database(losses[order], lambda m: "zyxwv"[order[m]])).ballots["m_d_x"]
    assert [sorted(str("zyxwv".index(name)) for name in tier) for tier in shuffled] == tiers
    found = [
        rank(database(values), auc=False).ballots for values in (losses, np.exp(3 * losses) - 7)
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize("auc", [False, True])
def test_identical_methods_are_rarely_told_apart(auc):
    rng, level, trials = np.random.default_rng(0), 0.1, 300
    rankings = (
        rank(database(rng.random((4, 12, 20))), auc=auc, family_level=level) for _ in range(trials)
    )
    split = sum(len(ranking.ballots["m_d_x"]) > 1 for ranking in rankings)
    # The level holds for each metric's family of tests, and AUC is a second family.
    assert 0 < split <= stats.binom.ppf(0.95, trials, 1 - (1 - level) ** (1 + auc))


@pytest.mark.parametrize("n_methods", [2, 4, 7])
def test_too_few_repeats_names_the_number_needed(n_methods):
    def separated(repeats):
        return database(np.arange(n_methods * repeats).reshape(n_methods, repeats, 1))

    needed = ballots.repeats_needed(ballots.pairwise_level(0.01, n_methods), "u")
    assert len(rank(separated(needed)).ballots["m_d_x"]) == n_methods
    fewer = np.arange(needed - 1)
    assert stats.mannwhitneyu(fewer, fewer + 99).pvalue > ballots.pairwise_level(0.01, n_methods)
    with pytest.raises(UserError, match=f"at least {needed} repeats"):
        rank(separated(needed - 1))


def test_noisy_functions_rank_on_the_clean_value_of_the_best_point_seen():
    noisy = study("a", [5, 3, 4, 2], "fn_noisy-sphere8_value", clean=[5, 4, 1, 4.5])
    assert best_seen(noisy).tolist() == [5, 4, 4, 4.5]


def test_rank_by_stratum(cli):
    cli("run soo -d matyas2 currin2 -r 9 -j 1 --out db")
    ranking = cli("rank db --json")
    assert ranking["overall"]["soo"] == {"borda": 2, "firsts": 2, "top_three": 2}
    assert ranking["strata"]["attribute"].keys() == {"unimodal", "boundary"}
    assert "By dimension" in cli("rank db --test t --no-auc")


def test_a_baseline_file_sets_the_scale_and_is_remembered(cli, refused, challenge_baseline):
    shutil.copy(challenge_baseline, "scale.json")
    result = cli("run turbo -c DT -d boston -m mae -n 2 --baseline scale.json --out db --json")
    (path,) = Path("db/eval").iterdir()  # no random search
    lowest = np.min(json.loads(path.read_text())["data"]["data_vars"]["_visible_to_opt"]["data"])
    best, clip = 2.868518676276885, 5.415963231192703
    assert result["scores"]["turbo"]["score"] == pytest.approx(
        100 * (clip - lowest) / (clip - best)
    )
    assert "lacks fn_branin2_value" in refused("run turbo -d branin2 --baseline scale.json")
    Path("scale.json").unlink()
    assert cli("score db --json")["scores"] == result["scores"] and "scale.json" in cli.out


@pytest.mark.parametrize(
    "first, second",
    [
        ("own", "kit"),
        pytest.param("own", "kit-or-own", marks=pytest.mark.slow),
        pytest.param("kit", "own", marks=pytest.mark.slow),
        pytest.param("kit", None, marks=pytest.mark.slow),
    ],
)
def test_a_run_leaves_out_other_problems_that_its_scale_lacks(cli, first, second):
    problems = {"DT_iris_acc": "-c DT -d iris -m acc", "fn_branin2_value": "-d branin2"}
    earlier, later = list(problems)[:: 1 if first == "kit" else -1]
    flags = "-n 1 -p 2 -j 1 --out db --json"
    cli(f"run soo {problems[earlier]} --baseline {first} {flags}")
    result = cli(f"run soo {problems[later]} {flags}", *(["--baseline", second] if second else []))
    assert result["problems"] == [later]
    assert cli("score db --only soo --json")["problems"] == [later]
    assert f"lacks {earlier}: left out" in cli.out


def test_studies_are_scored_on_the_entry_of_their_problems_revision(tmp_path, monkeypatch):
    old, new = ({"best": [best, best], "clip": [9, 9]} for best in (1, 2))
    entries = {"m_d_x": new | {"revision": 1, "revisions": {"0": old}}}
    (tmp_path / "kit-scale.json").write_text(json.dumps(entries))
    (tmp_path / "kit-scale-more.json").write_text(json.dumps({"m_e_x": new | {"revision": 1}}))
    monkeypatch.setattr(scales, "KIT_FILE", tmp_path / "kit-scale.json")

    def best(problem, *revisions):
        studies = [replace(study("a", [3], problem), revision=number) for number in revisions]
        return scales.kit_scale(studies).best.get(problem, [None])[0]

    assert [best("m_d_x", *found) for found in ([], [0], [1], [2], [0, 1])] == [2, 1, 2, None, None]
    assert [best("m_e_x", *found) for found in ([0], [0, 1], [2])] == [2, 2, None]

    remembered = scales.remembered_path(tmp_path)
    remembered.parent.mkdir()
    remembered.write_text(json.dumps(scales.kit_scale()))
    released = Database(tmp_path, {}, [study("a", [3])])
    assert scales.choose_scale(released, ["m_d_x"], None).best["m_d_x"] == [1, 1]


def test_ablate_finds_a_users_switches(cli):
    cli("new mine")
    source = (
        Path("mine/optimizer.py")
        .read_text()
        .replace("shrink=True", "shrink=True, unused=True, off=False")
    )
    Path("mine/optimizer.py").write_text(source)
    result = cli("ablate mine -d sphere5 -r 6 -j 1 --json")
    rows = result["ablation"]
    assert list(rows) == ["no shrink", "no unused", "all off"]
    assert (rows["no unused"]["difference"], rows["no unused"]["verdict"]) == (0, "tie")
    assert rows["no shrink"]["difference"] == rows["all off"]["difference"] < 0
    assert Path(result["chart"]).read_bytes().startswith(b"\x89PNG")


def test_a_database_of_format_1_opens_whole(cli, root):
    shutil.copytree(root / "tests/data/format-1", "db")
    expected = json.loads(Path("db/scores.json").read_text())["scores"]
    scores = cli("score db --json")["scores"]
    assert list(scores) == list(expected) and not cli.err
    for name, row in expected.items():
        assert {key: scores[name][key] for key in row} == pytest.approx(row)
    cli("report db")
