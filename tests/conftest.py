import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"
# bayesmark-launch finds `python` and `bayesmark-exp` on PATH, as in an activated environment.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

ROOT = Path(__file__).parents[1]

PLAIN_OPTIMIZER = """\
import os
import time

from bayesmark.abstract_optimizer import AbstractOptimizer
from bayesmark.random_search import suggest_dict


class Plain(AbstractOptimizer):
    calls = 0

    def suggest(self, n_suggestions):
        self.calls += 1
        X = suggest_dict([], [], self.api_config, n_suggestions)
        {suggest}
        return X

    def observe(self, X, y):
        {observe}


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(Plain)
"""


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `bbokit` in this process, in a scratch folder; parses the output of --json."""
    from local_eval.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        argv = [*line.split(), *map(str, more)]
        code = main(argv)
        run.out, run.err = capsys.readouterr()
        assert code == status, run.err
        return json.loads(run.out) if "--json" in argv and run.out else run.out

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail with one line, and returns that line."""

    def run(line, *more):
        cli(line, *more, status=2)
        lines = [
            text for text in cli.err.splitlines() if not text.startswith(("problems", "studies"))
        ]
        assert len(lines) == 1 and not cli.out, cli.err
        return lines[0]

    return run


@pytest.fixture
def plain(tmp_path):
    """Writes a bayesmark folder that never mentions the kit, with a line added to a method."""

    def write(name, suggest="pass", observe="pass", head=""):
        (tmp_path / name).mkdir(exist_ok=True, parents=True)
        source = textwrap.dedent(head) + PLAIN_OPTIMIZER.format(suggest=suggest, observe=observe)
        (tmp_path / name / "optimizer.py").write_text(source)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def shell():
    def run(*argv, **options):
        result = subprocess.run([*map(str, argv)], capture_output=True, text=True, **options)
        assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
        return result

    return run


@pytest.fixture(scope="session")
def challenge_baseline():
    path = os.environ.get("BBOKIT_CHALLENGE_BASELINE")
    if not path:
        pytest.skip("BBOKIT_CHALLENGE_BASELINE does not name the challenge's baseline-16-8.json")
    return Path(path)


@pytest.fixture(scope="session")
def image_python():
    from local_eval.image.environment import find_image

    path = find_image()
    if path is None:
        pytest.skip("the challenge's image is not built: run `bbokit image`")
    return path
