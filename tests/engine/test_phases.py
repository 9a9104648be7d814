"""A limit is noticed in every phase, and a broken machine gives a result or one line.

No test here measures time. Each makes one phase endless, or shows that it did not run to its end.
"""

import gzip
import json
import os
import signal
import socket
import sys
import threading

import gurobipy as gp
import pytest
from cases import ROOT

import gbilevel
from gbilevel._engine.run import Run
from gbilevel._formats import files
from gbilevel._location import game as game_module
from gbilevel._location.masters.master import Master
from gbilevel._location.methods import compiler, compiling

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")
STATIC = ROOT / "instances/static.json"


@pytest.fixture
def forever():
    """Blocks its caller until the test is over."""
    over = threading.Event()
    yield over.wait
    over.set()


@pytest.mark.parametrize("method", ["auto", "branch-and-cut", "search", "heuristic", "published"])
def test_a_limit_during_the_sort_leaves_a_valid_bound(method, forever, monkeypatch):
    instance = gbilevel.generate("dynamic", sites=5)
    optimum = gbilevel.solve(instance).objective
    monkeypatch.setattr(game_module.Game, "_rank_sites", lambda *arguments: forever())
    result = gbilevel.solve(instance, method=method, time_limit=0)
    assert (result.status, result.objective, result.sense) == ("time_limit", None, "minimise")
    assert result.bound <= optimum and "sorted" in result.notes[0]


@pytest.mark.parametrize("method", ["branch-and-cut", "published"])
def test_building_a_master_stops_at_the_limit(method, monkeypatch):
    built, original = [], Master.add_held

    def late(self, mask, **options):
        self.run.clock.interrupt()
        original(self, mask, **options)
        built.append(mask)

    monkeypatch.setattr(Master, "add_held", late)
    result = gbilevel.solve(gbilevel.read(STATIC), method=method)
    assert (result.status, built) == ("interrupted", []) and result.objective is not None


@pytest.mark.parametrize("method", ["branch-and-cut", "published"])
def test_the_licence_is_asked_before_a_large_model_is_built(method, monkeypatch):
    sizes, optimize = [], Run.optimize

    def capped(self, model, *others):
        model.update()
        sizes.append(model.NumVars)
        if model.NumVars > 2000:
            raise gbilevel.LicenceError("too large")
        return optimize(self, model, *others)

    monkeypatch.setattr(Run, "optimize", capped)
    with pytest.raises(gbilevel.LicenceError, match="before it is complete.*academia"):
        gbilevel.solve(gbilevel.generate("static", sites=150, customers=600), method=method)
    assert max(sizes) == 2001


def test_a_licence_that_never_starts(forever, monkeypatch):
    class Silent(gp.Env):
        def __init__(self, *args, **kwargs):
            forever()
            raise gp.GurobiError(10022, "Gave up")

    monkeypatch.setattr(gp, "Env", Silent)
    game = gbilevel.read(STATIC)
    results = [gbilevel.solve(game, method=method, time_limit=0.5) for method in ("auto", "branch-and-cut")]
    assert [result.status for result in results] == ["optimal", "time_limit"]
    assert all("licence server" in result.notes[0] for result in results)


def test_a_token_server_that_does_not_answer(spawn, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / "gurobi.lic").write_text(f"TOKENSERVER=127.0.0.1\nPORT={server.getsockname()[1]}\n")
        env = os.environ | {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
        process = spawn("-m", "gbilevel", "solve", ROOT / "instances/smuggler.mps", "--time-limit", 0, env=env)
        assert "licence server has not answered" in process.communicate(timeout=50)[1] and process.returncode == 3


def command(spawn, *words, env=None, **options):
    process = spawn("-m", "gbilevel", *words, env=os.environ | (env or {}), **options)
    return *process.communicate(timeout=200), process.returncode


def test_with_nothing_compiled_a_small_game_needs_no_compiler(spawn, tmp_path):
    printed, log, _ = command(
        spawn, "solve", ROOT / "instances/bakeries.json", "--json", env={"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert (json.loads(printed)["methods_run"], json.loads(printed)["objective"], log) == (["branch-and-cut"], 11, "")


def test_a_limit_does_not_wait_for_the_compiler(never_compiled):
    game = gbilevel.generate("static", sites=150, customers=300)
    for method in ("auto", "search"):
        result = gbilevel.solve(game, method=method, time_limit=0.5)
        assert result.status == "time_limit" and "still being compiled" in " ".join(result.notes)
        assert result.objective >= 0


def test_without_the_compiler_auto_goes_on_and_the_search_says_why(spawn):
    printed, _, code = command(spawn, "solve", STATIC, env={"NUMBA_DISABLE_JIT": "1"})
    assert code == 0 and "proven optimal" in printed and "NUMBA_DISABLE_JIT" in printed
    _, log, code = command(spawn, "solve", STATIC, "--method", "search", env={"NUMBA_DISABLE_JIT": "1"})
    assert (code, log.count("\n")) == (3, 1) and "NUMBA_DISABLE_JIT" in log


def test_a_numba_that_changed_gives_one_clear_error(monkeypatch):
    def changed(kernels):
        raise AttributeError("'CompileResult' object has no attribute 'fndesc'")

    monkeypatch.setattr(compiling, "_ready", set())
    monkeypatch.setattr(compiling, "_run_sample", changed)
    monkeypatch.setattr(compiling, "_compilers", {})
    monkeypatch.setattr(compiler, "_launch", lambda code: None)
    with pytest.raises(gbilevel.SolverError, match=r"numba [\d.]+ could not compile.*fndesc.*branch-and-cut"):
        gbilevel.solve(gbilevel.read(STATIC), method="search")
    assert gbilevel.solve(gbilevel.read(STATIC)).objective == 10


@posix
def test_a_full_disk_gives_one_line_and_loses_no_other_output(spawn, tmp_path):
    import resource

    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full:
            _, log, code = command(spawn, "solve", STATIC, "-o", "r.json", "--trace", "t.csv", stdout=full)
        assert (code, log.count("\n")) == (2, 1) and "standard output" in log
        assert gbilevel.read_result(tmp_path / "r.json").objective == 10 and (tmp_path / "t.csv").exists()
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))}
    printed, log, code = command(
        spawn, "solve", STATIC, "-o", "r.xlsx", env={"PYTHONDONTWRITEBYTECODE": "1"}, **limited
    )
    assert (code, log.count("\n")) == (2, 1) and "r.xlsx: cannot be written" in log and "proven optimal" in printed


@posix
@pytest.mark.parametrize(
    ("module", "number"), [("typer", signal.SIGINT), ("numpy", signal.SIGTERM), ("gurobipy", signal.SIGINT)]
)
def test_a_signal_during_start_up_gives_one_line(module, number, spawn):
    code = f"""
import os, sys, time
class Press:
    def find_spec(self, name, *others):
        if name == {module!r}:
            try:
                os.kill(os.getpid(), {int(number)})
                time.sleep(50)
            except KeyboardInterrupt:
                raise ImportError("as a compiled module reports it") from None
sys.meta_path.insert(0, Press())
from gbilevel._cli.start import main
main()
"""
    process = spawn("-c", code, "solve", STATIC)
    assert (process.communicate(timeout=100), process.returncode) == (("", "Interrupted.\n"), 130)


def test_a_gzip_file_is_measured_before_it_is_kept(tmp_path, monkeypatch):
    import tracemalloc

    monkeypatch.setattr(files, "MOST_BYTES", 2**28)
    monkeypatch.setattr(files, "_KEPT_UNMEASURED", 2**24)
    member = gzip.compress(b" " * 2**25)
    (tmp_path / "bomb.json.gz").write_bytes(member * 9)
    tracemalloc.start()
    with pytest.raises(gbilevel.InputError, match="bomb.json.gz.*larger than the limit"):
        gbilevel.read(tmp_path / "bomb.json.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "large.json.gz").write_bytes(member + gzip.compress(STATIC.read_bytes()))
    assert peak < 2**27 and len(gbilevel.read(tmp_path / "large.json.gz").sites) == 12
