import os
import signal
import subprocess
import sys

import pytest
from tables import build as build

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_addoption(parser):
    parser.addoption("--shift", type=int, default=0, help="move every property test to other seeds")
    parser.addoption("--longer", type=int, default=1, help="damage so many times as many files")
    parser.addoption("--rest", action="store_true", help="run only the seeds that a quick run leaves out")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--rest"):
        items[:] = [item for item in items if item.get_closest_marker("halved") and "seeds" in item.fixturenames]


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A shell starts background jobs with Ctrl-C ignored, and the tests that press it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compile both families at once, so that no test depends on which ran before it."""
    from gbilevel._engine.run import Run, Settings
    from gbilevel._engine.tracker import Scale
    from gbilevel._location.methods import compiling

    for family in compiling.KERNELS:
        if not compiling.load(family):
            compiling.start(family)
    for family in compiling.KERNELS:
        compiling.wait(family, Run(Settings(), Scale(1, 0, 0)))


@pytest.fixture
def never_compiled(monkeypatch):
    """As on a new machine, whose compiler outlasts every solve."""
    from gbilevel._location.methods import compiling

    monkeypatch.setattr(compiling, "_ready", set())
    monkeypatch.setattr(compiling, "load", lambda kernels: False)
    monkeypatch.setattr(compiling, "start", lambda kernels: None)
    monkeypatch.setattr(compiling, "compiling", lambda kernels: True)


@pytest.fixture
def own_games():
    """The games that a test registers are forgotten after it."""
    from gbilevel._location.data.schema import catalogue

    before = dict(catalogue())
    yield
    catalogue().clear()
    catalogue().update(before)


@pytest.fixture
def seeds(request):
    """In the slowest files, which are marked `halved`, one half of them makes a quick run and the other `--rest`."""

    def take(count):
        first = request.config.getoption("--shift") * 1000
        whole, half = range(first, first + count), (count + 1) // 2
        if count < 4 or not request.node.get_closest_marker("halved"):
            return whole
        return whole[half:] if request.config.getoption("--rest") else whole[:half]

    return take


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    from typer.testing import CliRunner

    from gbilevel._cli.app import app

    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start a Python process in an empty folder. It is killed when the test ends."""
    started = []

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        started.append(subprocess.Popen([sys.executable, *map(str, words)], cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
