"""The regression gate finds what got worse, and only that."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import cqrecover as cq
from experiments.benchmarks import gate, records
from experiments.benchmarks.problems.case import Case, Recipe
from experiments.benchmarks.problems.catalogue import case_sets
from experiments.benchmarks.problems.scores import lai_score
from experiments.benchmarks.records import Record

SHARP = np.kron(np.eye(4), np.ones((10, 10)))
SAMPLING = Recipe("Sampling", SHARP.shape, np.random.default_rng(0).random(SHARP.shape) < 0.5)


def record(score, warned=False, error=""):
    return Record(score, warned, 0, "", error)


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (record(10), record(9.95), None),
        (record(10), record(9), "-1.00 dB, without a warning"),
        (record(10), record(np.nan), "the score is NaN"),
        (record(10), record(None, error="ValueError: no"), "ValueError: no"),
        (record(None, error="AttributeError"), record(3), None),
        (record(10), record(10, True), "a new warning"),
        (record(-5, True), record(-5), "its warning is gone"),
        (record(-5, True), record(8), None),
    ],
)
def test_what_counts_as_worse(before, after, words):
    assert gate.regression(before, after, 0.1) == words


def test_the_quick_gate_covers_every_pipeline_without_public_data():
    covered = {each.name.partition("/")[0] for each in case_sets(None) if each.stride}
    assert covered == {"deconvolve", "blind", "recover", "reconstruct"}


def test_a_loss_against_a_commit_is_listed(tmp_path, monkeypatch, capsys):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(cq.__file__).parent, tmp_path / "cqrecover", ignore=ignored)
    for line in ("init -q", "add .", "-c user.name=test -c user.email=test commit -qm test"):
        subprocess.run(["git", *line.split()], cwd=tmp_path, check=True)
    y = SAMPLING.build().apply(SHARP)
    cases = {
        "a: identity": Case("", "recover", (np.eye(9), np.eye(9)[2]), lambda x: x[2]),
        "b: sampled": Case("", "lasso", (SAMPLING, y), lambda x: cq.snr(x, SHARP), {"radius": 400}),
    }
    monkeypatch.setattr(gate, "ROOT", tmp_path)
    monkeypatch.setattr(gate, "chosen_cases", lambda *_: cases)
    monkeypatch.setattr(records, "cores", lambda: 1)
    monkeypatch.setattr(cq, "lasso", lambda A, y, radius, right=cq.lasso: right(A, y, radius=1))

    assert gate.main([]) == 1
    listed = capsys.readouterr().out.partition("| Worse")[2]
    assert "b: sampled" in listed and "a: identity" not in listed and "1 of 2" in listed
    scores = json.loads((tmp_path / ".gate/working-tree.json").read_text())
    assert scores["a: identity"]["score"] == pytest.approx(1)


def test_a_stored_score_is_reused_only_for_the_same_inputs(tmp_path):
    def score(y, scoring):
        cases = {"a": Case("", "recover", (np.eye(3), np.array(y)), scoring)}
        return records.recorded(cases, cq, tmp_path / "scores.json", reuse=True)["a"].score

    assert score([0.0, 2, 0], np.max) == score([0.0, 2, 0], np.min) == pytest.approx(2)
    assert score([0.0, 3, 0], np.max) == pytest.approx(3)


def test_lais_score_is_the_psnr_at_the_best_shift(rng):
    sharp = 255 * ndimage.gaussian_filter(rng.random((170, 180)), 1)
    moved = np.roll(sharp, (7, -30), (0, 1)) + 2
    assert lai_score(np.dstack([moved] * 3), sharp) == pytest.approx(20 * np.log10(255 / 2))
