"""What users wrote and stored with earlier releases. The files in tests/stored must never be regenerated."""

import pickle

from cases import ROOT, run_examples

import gbilevel

STORED = ROOT / "tests/stored"


def test_files_of_format_1_still_open():
    assert gbilevel.check(gbilevel.read(STORED / "instance-1.json"), STORED / "result-1.json") == []
    assert gbilevel.read_result(STORED / "model-result-1.json").objective == 16
    assert gbilevel.experiments.read_table(STORED / "table-1.csv")["objective"].tolist() == [11, 15]


def test_files_of_format_2_still_open():
    for name, objective in (("reach", 5000), ("huff", 4074.6)):
        instance, result = (
            gbilevel.read(STORED / f"{name}-instance-2.json"),
            gbilevel.read_result(STORED / f"{name}-result-2.json"),
        )
        assert gbilevel.check(instance, result) == [] and round(result.objective, 1) == objective and result.gains
    assert gbilevel.read_result(STORED / "model-result-2.json").duals == {"demand": 10}
    for instance, result in pickle.loads((STORED / "pickles-0.2.0.pickle").read_bytes()).values():
        assert gbilevel.check(instance, result) == []


def test_a_result_of_format_3_still_opens():
    result = gbilevel.read_result(STORED / "reach-result-3.json")
    assert not result.reply_proven and gbilevel.check(gbilevel.read(STORED / "reach-instance-2.json"), result) == []


def test_pickles_of_release_0_1_0_load_in_a_fresh_process(spawn):
    code = f"import pickle; print(*pickle.load(open({str(STORED / 'pickles-0.1.0.pickle')!r}, 'rb')).values())"
    printed, errors = spawn("-c", code).communicate()
    assert errors == "" and "Leader's profit: 11" in printed and "no plan can do better than 11" in printed


def test_pickles_of_release_0_1_0_are_whole():
    old = pickle.loads((STORED / "pickles-0.1.0.pickle").read_bytes())
    assert gbilevel.check(old["instance"], old["result"]) == [] and gbilevel.solve(old["instance"]).objective == 11
    assert gbilevel.check(gbilevel.generate("capacity", sites=4, customers=4, markets=2), old["capacity"]) == []
    assert gbilevel.check(gbilevel.read(ROOT / "instances/smuggler.mps"), old["model"]) == []
    assert old["result"].to_dict()["methods_run"] == [] and old["replies"].complete
    assert isinstance(old["bound"], gbilevel.Bound) and old["bound"].history[0].bound == 11


def test_the_examples_of_release_0_1_0_run_unchanged(tmp_path, monkeypatch, capsys):
    assert run_examples(STORED / "examples-0.1.0.md", tmp_path, monkeypatch, capsys) > 10
