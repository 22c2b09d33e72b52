import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from local_eval.database.reader import Study
from local_eval.report.sections import loss_correlations

NAME = "<script>document.title='run'</script>$x^$[b]"


def test_the_page_in_a_browser(cli, shell, tmp_path):
    flags = "-c DT two-level -d iris toy -m acc value -n 5 -p 4 -r 6 -j 1 --out db"
    assert NAME in cli(f"run {flags}", f"soo:as={NAME}")
    page = Path(cli("report db").strip()).resolve()
    html = page.read_text()
    assert "<script" not in html and "url(" not in html
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', html)
    )
    for heading in (
        "Time per call",
        "against cost",
        "against generalization",
        "Top Three",
        "Traces",
    ):
        assert heading in html

    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("no chromium on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync" + " --no-sandbox" * (os.geteuid() == 0)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    dom = shell(
        browser, *flags.split(), offline, profile, "--dump-dom", page.as_uri(), timeout=120
    ).stdout
    assert "<title>db · bbokit report</title>" in dom and "<script" not in dom
    assert "&lt;script&gt;document.title='run'&lt;/script&gt;" in dom and dom.count("<img") == 4


def test_correlations_agree_with_scipy():
    rng = np.random.default_rng(0)
    loss = rng.random(64)
    held_out = loss + 0.1 * rng.normal(size=64)
    studies = [
        Study("a", "p", loss, held_out),
        Study("a", "p", np.full(8, np.inf), np.full(8, np.inf)),
    ]
    best = [np.argsort(loss)[:n] for n in (64, 32, 16, 8, 4)]
    assert loss_correlations(studies) == pytest.approx(
        [stats.pearsonr(loss[i], held_out[i])[0] for i in best]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("refine --parts functions -r 1", "0.0145 ± 0.001"),
        ("tgmlm --parts real -r 1", "In place of Olivetti"),
        ("btao --parts synthetic -r 1", "Simple regret"),
        ("mksturbo --parts ablation -r 1", "markedly worse"),
        ("stratified -r 7", "Spearmint"),
    ],
)
def test_reproductions_print_the_papers_figures_and_resume(line, expected, cli):
    first = cli(f"reproduce {line} --out out")
    assert expected in first and list(Path("out").glob("*.png"))
    assert cli(f"reproduce {line} --out out") == first and "studies" not in cli.err
