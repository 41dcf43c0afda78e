"""The yardsticks must be right too."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.baseline import Baseline
from mploc_plugin.core import benchmark_market, evaluate


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_the_baseline_solves_the_same_model(decay):
    market, x = benchmark_market(100, decay, 0.6), np.random.default_rng(0).uniform(0, 10, 6)
    objective = Baseline(market).loss_and_gradient
    assert -objective(x)[0] == pytest.approx(evaluate(market, x.reshape(3, 2)).share, abs=1e-12)
    assert objective(x)[1] == pytest.approx(approx_fprime(x, lambda x: objective(x)[0]), abs=1e-6)


def test_the_study_resumes_after_an_interruption(tmp_path):
    pytest.importorskip("tqdm")
    from benchmarks import study

    report, log = study.run(tmp_path, [100]), tmp_path / "study.jsonl"
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(lines[:90]) + lines[90][:20])
    study.run(tmp_path, [100])
    again = log.read_text().splitlines(keepends=True)
    assert len(again) == 96 and again[:90] == lines[:90]
    assert "## n = 100, exponential decay" in report.read_text(encoding="utf-8")
