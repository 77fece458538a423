import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import cqrecover as cq

SMALL = {"unknowns": 64, "measurements": 32, "noise": 0}
STUDIES = {k: cq.studies.spikes(spikes=k, mse=1e-4, **SMALL) for k in (2, 4)}
METHODS = {"quick": cq.SpectralStep(), "slow": "relaxed-cq", "still": lambda at: 1e-9}


@pytest.fixture(scope="module")
def table():
    return cq.compare(STUDIES, METHODS, seeds=2, max_iter=300)


def test_several_studies_keep_their_names_in_every_form(table):
    assert [row["study"] for row in table.rows] == ["2"] * 6 + ["4"] * 6
    assert [each["study"] for each in table.summary()] == ["2"] * 3 + ["4"] * 3
    assert table.csv().startswith("study,method") and str(table).startswith("study")
    assert [axes.get_title() for axes in table.plot().axes] == ["2", "4"]
    alone = cq.compare(STUDIES[4], ["relaxed-cq"]).rows[0]
    assert "study" not in alone and alone["products"] == table.rows[7]["products"]
    assert cq.compare([*STUDIES.values()], ["cq"]).rows[1]["study"] == "2"


def test_a_profile_is_the_distribution_of_the_ratios_with_failures_never_counted(table, tmp_path):
    costs = np.reshape([r["products"] if r["converged"] else math.inf for r in table.rows], (4, 3))
    ratios = costs / costs.min(axis=1, keepdims=True)
    assert np.array_equal(np.transpose([*table.ratios().values()]), ratios)
    lines = table.profile(tmp_path / "p.png").axes[0].lines
    for line, own in zip(lines, ratios.T, strict=True):
        assert [np.mean(own <= tau) for tau in line.get_xdata()] == list(line.get_ydata())
    assert [line.get_ydata()[-1] for line in lines] == [1, 1, 0] and (tmp_path / "p.png").exists()


def test_a_problem_that_none_solves_counts_against_all_and_a_solved_start_for_all():
    solved = cq.SplitProblem(np.eye(2), Q=cq.Ball([0, 0], 1))
    trial = cq.studies.Trial(solved, stop=cq.Residual(0))
    table = cq.compare([STUDIES[4], trial], ["cq", "anh"], max_iter=2)
    assert [list(each) for each in table.ratios().values()] == [[math.inf, 1]] * 2


def test_a_pipeline_that_ends_short_of_the_mse_has_failed():
    study = cq.studies.spikes(unknowns=64, measurements=32, spikes=2, noise=0.05, mse=1e-9)
    table = cq.compare(study, ["lasso"])
    assert table.rows[0]["converged"] and table.ratios("seconds")["lasso"] == [math.inf]


def test_a_cost_that_is_unknown_is_refused():
    table = cq.compare(STUDIES[2], ["cq", "lasso"])
    for by, words in ("products", "not counted"), ("flops", "one of"):
        with pytest.raises(ValueError, match=words):
            table.profile(by=by)


def test_the_papers_protocol_stops_at_its_mse_near_the_published_count():
    sizes = {"unknowns": 512, "measurements": 256, "spikes": 10}
    study = cq.studies.spikes(noise=0, matrix="raw", mse=1e-4, start="uniform", **sizes)
    [run] = cq.compare(study, ["shehu-gibali"]).runs
    assert run.result.status == "stopped" and run.curve.mse[-1] < 1e-4 <= run.curve.mse[-2]
    assert run.result.iterations == pytest.approx(261, rel=0.2)


@pytest.mark.parametrize("study", [cq.studies.anh(tol=1e-2), cq.studies.gibali()])
def test_a_study_with_many_solutions_has_no_snr(study):
    table = cq.compare(study, ["gibali"])
    assert table.rows[0]["snr_db"] is None and "SNR" not in str(table)
    assert table.plot(y="snr_db").axes[0].get_ylabel() == "MSE"


def test_the_commands_take_a_method_from_a_file(command):
    Path("m.py").write_text(
        "import cqrecover as cq\nheavy = cq.CQ(inertia=0.2)\nlasso = cq.TanQinWang\nrule = abs\n"
    )
    sizes = "cs -N 64 -M 32 -k 2 --json --method"
    runs = command(f"{sizes} m.py:heavy m.py:lasso").runs
    assert [run["method"] for run in runs] == ["heavy", "m.py:lasso"]
    [run] = command(f"{sizes} m.py:heavy --step 1.11").runs
    assert run["parameters"] == {"rule": "LopezStep", "rho": 2, "inertia": 0.2}
    for wrong, words in ("m.py:rule", "no method 'rule'"), ("no.py:a", "not found"):
        done = command(f"{sizes} {wrong}")
        assert done.code == 2 and words in done.err


def test_the_radiotherapy_example_meets_one_prescription_and_refutes_the_other(monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    scope = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/radiotherapy.py"))
    structures, plans = scope["structures"], scope["plans"].values()
    rows = np.vstack([scope["dose_matrix"][mask] for mask in structures.values()])
    for (dose, bounds, status), is_feasible in zip(plans, (True, False), strict=True):
        low, high = np.repeat([*bounds.values()], [m.sum() for m in structures.values()], 0).T
        exact = optimize.linprog(
            np.zeros(rows.shape[1]),
            A_ub=np.vstack([rows, -rows]),
            b_ub=np.concatenate([high, -low]),
            bounds=(0, 60),
            method="highs-ipm",  # Several times faster than the simplex method here.
            options={"presolve": False},
        )
        assert exact.status == (0 if is_feasible else 2)  # Solved, or proved infeasible.
        doses = np.concatenate([dose[mask] for mask in structures.values()])
        assert exact.success == is_feasible == np.allclose(doses, doses.clip(low, high), atol=0.01)
        assert status == ("feasible" if is_feasible else "infeasible")
