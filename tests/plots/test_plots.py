"""Figures."""

import dataclasses
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, VARIANTS, case, limited_case
from matplotlib import pyplot
from scipy.spatial.distance import cdist

import gbilevel
from gbilevel import experiments, plots
from gbilevel.plots._layout import layout


@pytest.fixture(autouse=True)
def closing():
    yield
    pyplot.close("all")


def test_the_map_puts_each_firms_sites_where_they_are():
    instance = gbilevel.read(ROOT / "instances/island.json")
    result, (_, ax) = gbilevel.solve(instance), pyplot.subplots()
    assert plots.plot_map(instance, result, ax=ax) is ax
    drawn = {part.get_label(): part.get_offsets().tolist() for part in ax.collections}
    for label, sites in (("Leader's site", result.leader), ("Rival's site", result.follower["all"])):
        assert drawn[label] == [instance.coordinates[instance.sites.index(site)].tolist() for site in sites]
    assert len(drawn["Leader's customer"]) + len(drawn["Rival's customer"]) == 40


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_panel_for_each_market_without_coordinates(variant, seeds):
    for seed in seeds(3):
        instance = (case if seed else limited_case)(variant, seed)[0]
        axes = plots.plot_markets(instance, gbilevel.solve(instance))
        axes[0].figure.canvas.draw()
        assert [ax.get_title().count("laid out") for ax in axes] == [1] * len(instance.markets)


def test_a_crowded_map_names_the_new_sites_without_overlaps():
    instance = gbilevel.generate("centroid", sites=130, customers=1000, leader_count=6, follower_count=2, seed=1)
    names = [f"Store number {k} on the long road" for k in range(130)]
    order = np.argsort(cdist(instance.coordinates, instance.coordinates[:1]).ravel())
    huddle, rest = ([names[k] for k in part] for part in (order[:6], order[30:]))
    instance = dataclasses.replace(instance, sites=names, leader_existing=rest[::2], follower_existing=rest[1::2])
    ax = plots.plot_map(instance, result := gbilevel.solve(instance, open=huddle, method="search"))
    ax.figure.canvas.draw()
    boxes = {
        " ".join(t.get_text().split()): t.get_bbox_patch().get_window_extent() for t in ax.texts if t.get_bbox_patch()
    }
    assert set(boxes) == {*huddle, *set(*result.follower.values()) - set(rest)}
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))
    layers = {part.get_label(): part.zorder for part in ax.collections}
    assert max(layers, key=layers.get) == "Leader's new site" and "Rival's existing store" in layers


def test_the_layout_recovers_plane_distances():
    instance = dataclasses.replace(gbilevel.generate("static", sites=15, customers=40), coordinates=None)
    sites, (customers,) = layout(instance)
    assert np.corrcoef(cdist(customers, sites).ravel(), instance.markets[0].distances.ravel())[0, 1] > 0.98


def test_progress_ends_where_plan_and_bound_meet():
    result = gbilevel.solve(gbilevel.read(ROOT / "instances/static.json"), method="branch-and-cut")
    assert [line.get_ydata()[-1] for line in plots.plot_progress(result).lines] == [result.objective] * 2


@pytest.mark.parametrize(
    ("function", "argument", "message"),
    [
        (plots.plot_progress, "result.json", "what `solve` returns"),
        (plots.plot_profile, "results.csv", "read_table"),
        (experiments.summarise, "results.csv", "read_table"),
        (experiments.summarise, pd.DataFrame({"instance": ["a"]}), "column 'method'"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(function, argument, message):
    with pytest.raises(gbilevel.InputError, match=message):
        function(argument)
