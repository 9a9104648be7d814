"""MPS + AUX files."""

import gzip

import pytest
from cases import close
from small_models import built, enumerate_model, random_model

import gbilevel

# The leader picks x in 0..3 and wants x + 3 y large; the follower takes the least y >= 2 x - 3.
MPS = """NAME tiny
ROWS
 L  top
 N  goal
 N  spare
 G  push
COLUMNS
    M1 'MARKER' 'INTORG'
    y  goal -3  push 1
    y  top 1  spare 4
    x  goal -1  push -2
    M2 'MARKER' 'INTEND'
RHS
    B  top 2  push -3
BOUNDS
 UP BND x 3
 UP BND y 9
ENDATA
"""
NAMED = "@NUMVARS\n1\n@NUMCONSTRS\n1\n@VARSBEGIN\ny 1\n@VARSEND\n"
NAMED += "@CONSTRSBEGIN\npush\n@CONSTRSEND\n@NAME\na N name\n@MPS\nother.mps"
INDEXED = "N 1\nM 1\nLC 0\nLR 1\nLO 1\nOS 1\n"


@pytest.fixture
def read(tmp_path):
    def run(mps=MPS, aux=INDEXED, name="a.mps", aux_name="a.aux"):
        (tmp_path / name).write_bytes(gzip.compress(mps.encode()) if name.endswith("gz") else mps.encode())
        (tmp_path / aux_name).write_text(aux)
        return gbilevel.read(tmp_path / name)

    return run


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"aux": NAMED},
        {"aux": NAMED.replace("CONSTRS", "CONSTR")},
        {"aux": NAMED.replace("y 1", "y -1.") + "\n@OBJSENSE\nMAX"},
        {"aux": "N 1 M 1 OS 1 @VARSBEGIN y 1 @CONSTSBEGIN push"},
        {"aux": "N 1\r\nM\t1\r\nLC y LR push LO -2.00 OS -1"},
        {"name": "a.mps.gz"},
        {"aux_name": "a.txt"},
        {"mps": MPS.replace("BOUNDS", "RANGES\n    R  push 50\nBOUNDS")},
    ],
)
def test_every_dialect(read, files):
    result = gbilevel.solve(read(**files))
    assert (result.objective, result.leader, result.follower) == (-5, {"x": 2}, {"y": 1})


def test_sense_and_constant_are_honoured_with_a_warning(read, caplog):
    mps = (
        MPS.replace("ROWS", "OBJSENSE\n    MAX\nROWS")
        .replace("goal -", "goal ")
        .replace("BOUNDS", "    B goal -10\nBOUNDS")
    )
    assert gbilevel.solve(read(mps)).objective == 15
    assert caplog.text.count("MibS ignores it") == 2


def test_the_interdiction_shorthand(read):
    mps = "NAME k\nROWS\n N c\n L w\nCOLUMNS\n a c -5 w 1\n b c -3 w 1\n"
    mps += "RHS\n R w 2\nBOUNDS\n UI B a 1\n UI B b 2\nENDATA\n"
    result = gbilevel.solve(read(mps, "N 2 M 3 LC 2 LC 3 LR 1 LR 2 LR 3 LO -5 LO -3 OS 1 IC 1 IC 1 IB 1"))
    assert (result.objective, result.leader) == (5, {"interdict[a]": 0, "interdict[b]": 1})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"aux": NAMED + "\n@OBJESENSE MAX"}, "a.aux: line 15: unknown keyword '@OBJESENSE'"),
        ({"aux": NAMED.replace("push", "pull")}, "line 9: the MPS file has no row 'pull'"),
        ({"aux": NAMED.replace("1", "2", 1)}, "too few values"),
        ({"aux": NAMED.replace("1", "99999999999", 1)}, "too few values"),
        ({"aux": INDEXED.replace("LR 1", "LR 2")}, "line 4: the MPS file has no row '2'"),
        ({"aux": INDEXED + "LC 1"}, "expected 1 LC entries, but found 2"),
        ({"aux": "N 2 M 0 LC 0 LC 0 LO 1 LO 1"}, "listed twice"),
        ({"aux": INDEXED.replace("OS 1", "OS 0")}, "the follower's sense"),
        ({"aux_name": "b.aux"}, "a.aux was not found"),
        ({"mps": MPS.replace("spare 4", "spar 4")}, "a.mps: line 10: row 'spar' is not in ROWS"),
        ({"mps": MPS.replace("top 2", "top two")}, "line 14: 'two' is not a number"),
        ({"mps": MPS.replace("ENDATA", "")}, "cut short"),
        ({"mps": MPS.replace("ENDATA", "QUADOBJ\nENDATA")}, "'QUADOBJ' is unknown or not linear"),
    ],
)
def test_bad_files_are_refused_with_their_line(read, files, message):
    with pytest.raises(gbilevel.InputError) as error:
        read(**files)
    assert message in str(error.value)


def test_written_models_read_back(tmp_path, seeds):
    for seed in seeds(40):
        spec = random_model(seed, coupling=True)
        gbilevel.write(built(spec), tmp_path / "a.mps")
        expected = enumerate_model(spec, "optimistic")
        value = gbilevel.solve(gbilevel.read(tmp_path / "a.mps")).objective
        assert value == (None if expected is None else close(expected * spec["senses"][0]))
