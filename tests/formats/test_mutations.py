"""Seeded damage to valid files gives a result or an InputError, and nothing else."""

import gzip
import random
import re
import shutil
from collections import Counter

import pytest
from cases import ROOT

import gbilevel

WORDS = (
    *"0 -1 -0 1e308 -1e308 1e30 1e-320 1e19 nan inf -inf 99999999999999999999 0.5 null true [] {} [[1]]".split(),
    *'"" " \' , ; $ * é ² N MARKER RANGES OBJNAME ENDATA @VARSBEGIN IB'.split(),
    *("", "\t", "\x00", "\ufeff", "x" * 3000),
)
SITES = "name,x,y,cost,owner\nA,0,0,5,\nB,4,1,6,leader\nC,2,5,4,\nD,9,9,3,rival\n"
HOMES = "name,x,y,demand\nu,1,1,12\nv,3,4,7.5\nw,8,8,9\n"
LONG = "customer,site,distance\n" + "".join(f"{c},{s},{1 + (ord(c) * ord(s)) % 7}\n" for c in "uvw" for s in "ABCD")
WIDE = "name,A,B,C,D\nu,1,2,3,4\nv,4,3,2,1\nw,2,2,5,1\n"
EDGES = "from,to,length\nu,A,1\nA,B,2\nB,v,3\nv,C,1\nC,D,4\nD,w,1\n"
INTERDICTION = "N 2\nM 3\nLC 2\nLC 3\nLR 1\nLR 2\nLR 3\nLO -3\nLO -2\nOS 1\nIC 1\nIC 1\nIB 1\n"
KNAPSACK = (
    "NAME k\nROWS\n N c\n L w\nCOLUMNS\n a c -3 w 2\n b c -2 w 1\nRHS\n R w 2 c 1\nRANGES\n G w 5\n"
    "BOUNDS\n UI B a 1\n BV B b\nENDATA\n"
)


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        lines, kind = text.split("\n"), rng.randrange(8)
        spots = [found.span() for found in re.finditer(r'"[^"\n]*"|[^\s,:\[\]{}]+', text)] or [(0, 0)]
        (start, end), line = rng.choice(spots), rng.randrange(len(lines))
        if kind < 4:
            word = rng.choice(WORDS) if kind < 3 else text[slice(*rng.choice(spots))]
            text = text[:start] + word + text[end:]
        elif kind == 4:
            text = text[:start] + rng.choice(WORDS) + text[start:] if rng.random() < 0.8 else text[:start]
        else:
            moved = lines.pop(line) if kind < 7 else lines[line]
            text = "\n".join(lines if kind == 5 else [*lines[: (at := rng.randint(0, len(lines)))], moved, *lines[at:]])
    return text


def tried(seeds, folder, originals, use):
    """Damage one of the files at a time. Some must survive and some be refused, or the test shows nothing."""
    outcomes = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        victim = rng.choice(list(originals))
        for name, text in originals.items():
            data = (damaged(text, rng) if name == victim else text).encode()
            (folder / name).write_bytes(gzip.compress(data)[: rng.choice([None, 40])] if rng.random() < 0.02 else data)
        try:
            use()
            outcomes["result"] += 1
        except gbilevel.InputError as error:
            assert len(str(error)) < 1500, seed
            outcomes["refused"] += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{(folder / victim).read_bytes()[:3000]}") from error
    assert outcomes["result"] and outcomes["refused"]


def solved(problem):
    result = gbilevel.solve(problem, time_limit=20, threads=1)
    assert result.status != "time_limit" and str(result) and result.to_json()


@pytest.fixture
def many(seeds, request):
    return lambda count: seeds(count * request.config.getoption("--longer"))


@pytest.mark.parametrize("pair", ["smuggler", "knapsack"])
def test_mps_and_aux(pair, tmp_path, many):
    shipped = [(ROOT / f"instances/smuggler.{ending}").read_text() for ending in ("mps", "aux")]
    originals = dict(zip(("a.mps", "a.aux"), shipped if pair == "smuggler" else (KNAPSACK, INTERDICTION)))

    def use():
        with gbilevel.read(tmp_path / "a.mps") as model:
            solved(model)

    tried(many(300), tmp_path, originals, use)


@pytest.mark.parametrize("family", ["static", "scenarios", "capacity", "dynamic", "centroid"])
def test_instances(family, tmp_path, many):
    gbilevel.write(gbilevel.generate(family, sites=4, customers=3), tmp_path / "a.json")
    originals = {"a.json": (tmp_path / "a.json").read_text()}
    tried(many(150), tmp_path, originals, lambda: solved(gbilevel.read(tmp_path / "a.json")))


@pytest.mark.parametrize("name", ["bakeries.json", "smuggler.mps"])
def test_results(name, tmp_path, many):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    problem = gbilevel.read(tmp_path / "instances" / name)

    def use():
        result = gbilevel.read_result(tmp_path / "r.json")
        assert isinstance(gbilevel.check(problem, result), list)

    stored = gbilevel.solve(problem).to_json().replace(', "', ',\n"')
    tried(many(200), tmp_path, {"r.json": stored}, use)


@pytest.mark.parametrize("third", [{}, {"distances": LONG}, {"distances": WIDE}, {"edges": EDGES}], ids=list("plwe"))
def test_tables(third, tmp_path, many):
    originals = {"customers": HOMES, "sites": SITES} | third
    paths = {role: tmp_path / f"{role}.csv" for role in originals}
    texts = {f"{role}.csv": text for role, text in originals.items()}
    tried(many(120), tmp_path, texts, lambda: solved(gbilevel.build("static", **paths)))
