"""Studies: resuming, failures, workers, and a real Dask cluster on loopback."""

import os
import shutil
import subprocess
import time

import pandas as pd
import pytest
from cases import ROOT

import gbilevel
from gbilevel import experiments
from gbilevel._engine.cluster import Cluster
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.scheduler import Scheduler

STUDY = """
instances = ["*.json", "smuggler.mps"]
methods = ["auto", "branch-and-cut"]
cuts = ["default", ["add", "c"]]
seeds = [0, 1]
time_limit = 20
"""
MANY = '[[generate]]\nfamily = "static"\nsites = 13\nseed = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]\n'


@pytest.fixture
def study(tmp_path):
    for name in ("bakeries.json", "smuggler.mps", "smuggler.aux"):
        shutil.copy(ROOT / "instances" / name, tmp_path)
    (tmp_path / "=broken.json").write_text("{")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.025)
    pytest.fail("it never happened")


def rows_in(path):
    return path.read_text().count("\n") - 1 if path.exists() else 0


def test_a_study_gives_a_table_and_summaries(cli, study, tmp_path):
    printed = cli("experiment", study, "--summary", "s.md", "--summary", "s.tex", "--profile", "p.png")
    table = experiments.read_table(tmp_path / "study.csv")
    assert len(table) == 3 * 3 * 2 and table["run"].is_unique and set(table["gbilevel"]) == {gbilevel.__version__}
    solved = table[table["status"] == "optimal"].groupby("instance")["objective"].agg(list).to_dict()
    assert solved == {"bakeries.json": [11] * 6, "smuggler.mps": [16] * 4}
    assert (
        table["error"][0].startswith("./=broken.json: line 1")
        and ",'=broken.json," in (tmp_path / "study.csv").read_text()
    )
    assert "8 of 18 runs failed" in printed.stderr
    assert "| branch-and-cut | add,c | 6 | 2 | 4 |" in (tmp_path / "s.md").read_text()
    assert r"branch-and-cut & add,c & 6 & 2 & 4 &" in (tmp_path / "s.tex").read_text()
    assert cli("experiment", "study.csv").stdout == printed.stdout


def test_the_summary_and_the_profile_by_hand():
    table = pd.DataFrame(
        {
            "instance": list("aabb"),
            "method": ["x_1", "y"] * 2,
            "status": ["optimal"] * 3 + ["time_limit"],
            "seconds": [0.5, 1, 5, 7.1],
        }
    ).assign(cuts="default", stance="default", seed=0, time_limit=7.0, threads=1, params="", nodes=0)
    summary = experiments.summarise(table)
    assert summary["mean seconds"].tolist() == pytest.approx([2, 3]) and summary["solved"].tolist() == [2, 1]
    assert r"x\_1" in experiments.to_latex(summary) and r"x\_1" in experiments.to_markdown(summary)
    assert [line.get_ydata().tolist() for line in gbilevel.plots.plot_profile(table).lines] == [
        [1, 1, 1, 1],
        [0, 0.5, 0.5],
    ]


def test_a_row_cut_short_at_any_byte_is_run_again(tmp_path):
    plan, path = (
        {"instances": [ROOT / "instances/bakeries.json"], "methods": ["count"], "seeds": [0, 1]},
        tmp_path / "t.csv",
    )
    calls = []
    solvers = {
        "count": lambda problem, seed, **_: calls.append(seed) or {"status": "optimal", "objective": seed, "seconds": 1}
    }
    experiments.run(plan, path, solvers=solvers)
    whole = path.read_bytes()
    ends = [k for k, byte in enumerate(whole) if byte == ord("\n")]
    for size in [0, 5, *ends, *range(ends[1] + 1, len(whole), 7), len(whole) - 2]:
        path.write_bytes(whole[:size])
        calls.clear()
        assert experiments.run(plan, path, solvers=solvers)["objective"].tolist() == [0, 1]
        assert calls == [seed for seed in (0, 1) if size < ends[seed + 1]] and rows_in(path) == 2


def test_a_killed_study_resumes(spawn, tmp_path):
    (tmp_path / "s.toml").write_text('methods = ["branch-and-cut"]\n' + MANY)
    process = spawn("-m", "gbilevel", "experiment", "s.toml")
    wait_for(lambda: rows_in(tmp_path / "s.csv") >= 2)
    process.kill()
    process.wait()
    before = (tmp_path / "s.csv").read_text()
    table = experiments.run(tmp_path / "s.toml", workers=2)
    assert before.count("\n") < 13 and (tmp_path / "s.csv").read_text().startswith(before[: before.rfind("\n")])
    assert rows_in(tmp_path / "s.csv") == 12 == (table["status"] == "optimal").sum()


def crash_on_seed_1(problem, seed, **options):
    return os._exit(9) if seed == 1 else {"status": "feasible"}


def test_a_crashed_worker_costs_one_row(tmp_path):
    plan = {"instances": [ROOT / "instances/bakeries.json"], "methods": ["mine"], "seeds": [0, 1, 2, 3]}
    table = experiments.run(plan, tmp_path / "t.csv", workers=2, solvers={"mine": crash_on_seed_1})
    assert table["status"].tolist() == ["feasible", "error", "feasible", "feasible"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instances = [", "not valid TOML"),
        ('instance = ["a"]', "did you mean 'instances'"),
        ('instances = ["nothing*"]', "no file matches"),
        (STUDY.replace("auto", "fast"), "methods: unknown value 'fast'"),
        (STUDY.replace("20", '"long"'), "time_limit"),
        ('output = "other.csv"' + STUDY, "not a study's table"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(cli, study, text, cause):
    study.write_text(text)
    study.with_name("other.csv").write_text("a,b\n1,2")
    assert cause in cli("experiment", study, code=2).stderr
    assert study.with_name("other.csv").read_text() == "a,b\n1,2" and not study.with_suffix(".csv").exists()


@pytest.fixture
def cluster(spawn, tmp_path):
    """A scheduler and two one-thread workers on loopback, with a function that kills a busy worker."""
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    )
    spawn("-m", "distributed.cli.dask_scheduler", "--port", 0, *local, **quiet)
    workers = {
        name: spawn("-m", "distributed.cli.dask_worker", "--nthreads", 1, "--no-nanny", "--name", name, *local, **quiet)
        for name in "ab"
    }
    with distributed.Client(scheduler_file=str(tmp_path / "s.json"), timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        names = {address: worker["name"] for address, worker in client.scheduler_info()["workers"].items()}

        def kill_a_busy_worker(task):
            busy = [address for address, keys in client.processing().items() if any(task in str(key) for key in keys)]
            if busy and len(workers) == 2:
                workers.pop(names[busy[0]]).kill()

        yield client.scheduler.address, kill_a_busy_worker, workers


def test_a_study_on_a_cluster_survives_a_dead_worker(cluster, tmp_path, monkeypatch):
    address, kill, workers = cluster
    (tmp_path / "apart").mkdir()
    monkeypatch.chdir(tmp_path / "apart")  # the workers cannot resolve these paths
    instances = [gbilevel.generate("static", sites=12, seed=seed) for seed in range(10)]
    for seed, instance in enumerate(instances):
        gbilevel.write(instance, f"{seed}.json")
    plan = {"instances": ["*.json"], "methods": ["branch-and-cut"]}
    table = experiments.run(
        plan, "t.csv", scheduler=address, progress=lambda done, total: done >= 2 and kill("run_job")
    )
    assert len(workers) == 1 and rows_in(tmp_path / "apart/t.csv") == 10
    assert table["objective"].tolist() == [gbilevel.solve(instance).objective for instance in instances]


def test_a_search_on_a_cluster_survives_a_dead_worker(cluster):
    address, kill, workers = cluster
    instance = gbilevel.generate("centroid", leader_count=9, follower_count=9, seed=1)
    expected = gbilevel.solve(instance, method="search")
    result = gbilevel.solve(
        instance, method="search", scheduler=address, threads=1, progress=lambda state: kill("explore")
    )
    assert (len(workers), result.status, result.objective) == (1, "optimal", expected.objective)


def test_the_huff_search_splits_over_a_cluster(cluster):
    address, kill, workers = cluster
    instance = gbilevel.generate("huff", sites=100, customers=300, leader_count=7, follower_count=7)
    result = gbilevel.solve(instance, method="search", scheduler=address, threads=1, progress=lambda _: kill("explore"))
    assert (len(workers), result.status) == (1, "optimal")
    assert result.objective == pytest.approx(gbilevel.solve(instance).objective, rel=1e-6)


@pytest.fixture
def local_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        yield cluster


def test_the_search_goes_on_when_the_scheduler_is_lost(local_cluster, monkeypatch):
    def lose(self, futures):
        local_cluster.close()
        return finished(self, futures)

    finished = Cluster.finished
    monkeypatch.setattr(Cluster, "finished", lose)
    monkeypatch.setattr(tuning, "FIRST_SLICE_SECONDS", 1e-4)
    instance = gbilevel.generate("centroid", leader_count=8, follower_count=8, seed=1)
    result = gbilevel.solve(instance, method="search", scheduler=local_cluster.scheduler_address)
    assert (result.status, result.objective) == ("optimal", gbilevel.solve(instance).objective)
    assert "went on without the cluster" in result.notes[0]


def test_a_worker_of_another_version_gets_no_work(local_cluster, monkeypatch):
    monkeypatch.setattr(gbilevel, "__version__", "0.0.1", raising=False)
    monkeypatch.setattr(tuning, "FIRST_SLICE_SECONDS", 1e-4)
    instance = gbilevel.generate("centroid", leader_count=8, follower_count=8, seed=1)
    result = gbilevel.solve(instance, method="search", scheduler=local_cluster.scheduler_address)
    assert result.status == "optimal" and "has gbilevel 0.0.1" in result.notes[0]
    assert local_cluster.workers[0].state.executed_count == 0


def test_the_heuristic_and_the_bound_go_on_beside_a_cluster(local_cluster, monkeypatch):
    turns = []

    def note(name):
        turn = getattr(Scheduler, name)

        def noted(self, *args):
            turn(self, *args)
            turns.append((name, self.cluster is not None))
            if len(turns) == 4:
                self.run.clock.interrupt()

        monkeypatch.setattr(Scheduler, name, noted)

    note("_heuristic_turn")
    note("_bound_turn")
    result = gbilevel.solve(gbilevel.generate("static", sites=90), scheduler=local_cluster.scheduler_address)
    assert turns == [("_heuristic_turn", True), ("_bound_turn", True)] * 2 and result.status == "interrupted"


def test_a_study_of_huff_games(tmp_path):
    study = {"generate": [{"family": "huff", "sites": 9, "customers": 20}], "methods": ["auto", "branch-and-cut"]}
    first, second = experiments.run(study | {"cuts": ["tangent"]}, tmp_path / "t.csv").itertuples()
    assert first.status == second.status == "optimal" and first.objective == pytest.approx(second.objective)


def test_a_study_varies_the_caps(tmp_path):
    study = {"instances": [ROOT / "instances" / "bakeries.json"], "max_new_sites": [0, 1]}
    table = experiments.run(study, tmp_path / "caps.csv")
    assert list(table["objective"]) == [0, 11]
    assert list(table["params"]) == ['{"max_new_sites": 0}', '{"max_new_sites": 1}']
