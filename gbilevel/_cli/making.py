"""build, generate and export."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import gbilevel
from gbilevel._cli import options as o
from gbilevel._cli.console import logs_to_stderr, tell
from gbilevel._result import printable


def _table(help: str) -> Any:
    return o.option(help=help, metavar="TABLE")


def _per_market(texts: list[str] | None, flag: str) -> Any:
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return o.typed(texts[0])
    return {
        name: o.typed(value) for name, value in o.pairs(texts, flag, "one number, or MARKET=NUMBER", last=True).items()
    } or None


def _store(instance: gbilevel.Instance, output: Path) -> None:
    gbilevel.write(instance, output)
    customers = " + ".join(f"{len(market.customers):,}" for market in instance.markets)
    print(
        printable(
            f"Wrote {output}: a {instance.variant} game with {len(instance.sites):,} sites and {customers} customers"
        )
    )


def build(
    variant: Annotated[
        str,
        typer.Argument(
            metavar="VARIANT", help="static, scenarios, capacity, dynamic, centroid or huff.", show_default=False
        ),
    ],
    output: Annotated[Path, o.option("-o", "--output", help="The instance to write (.json).", metavar="FILE")],
    customers: Annotated[
        list[Path] | None, _table("Customers: name, demand, and x/y or latitude/longitude. CSV, a workbook or GIS.")
    ] = None,
    sites: Annotated[
        list[Path] | None, _table("Candidate sites, perhaps with costs and owners. Default: the customers' places.")
    ] = None,
    distances: Annotated[Path | None, _table("Distances: a row for each pair, or a column for each site.")] = None,
    edges: Annotated[Path | None, _table("A network (from, to, length), for shortest paths.")] = None,
    roads: Annotated[
        Path | None, o.option(help="A GIS layer of lines; distances then run along them.", metavar="FILE")
    ] = None,
    join: Annotated[list[Path] | None, _table("Add this table's columns to the customers, by the key in --on.")] = None,
    on: Annotated[
        list[str] | None, o.option(help="A column of the customers, and one of that table.", metavar="LEFT=RIGHT")
    ] = None,
    where: Annotated[
        list[str] | None,
        o.option(help="Keep those rows, as in sites:brand=Acme. May be repeated.", metavar="TABLE:COLUMN=VALUE"),
    ] = None,
    benchmark: Annotated[
        Path | None, o.option("--from", help="A UflLib, pmed, TSPLIB, CompFLP or Huff benchmark file.", metavar="FILE")
    ] = None,
    column: Annotated[
        list[str] | None, o.option(help="Name a column, such as income=Spend. May be repeated.", metavar="ROLE=NAME")
    ] = None,
    leader_cost: Annotated[float | None, o.option(help="The leader's cost of any site.", metavar="COST")] = None,
    follower_cost: Annotated[
        list[str] | None, o.option(help="The rival's cost of any site; dynamic also takes PERIOD=COST.", metavar="COST")
    ] = None,
    capacity_cost: Annotated[
        float | None, o.option(help="Capacity: the cost of a unit at any site.", metavar="COST")
    ] = None,
    leader_count: o.LeaderCount = None,
    follower_count: o.FollowerCount = None,
    income: Annotated[float | None, o.option(help="One demand for all customers.", metavar="NUMBER")] = None,
    bonus: Annotated[
        list[str] | None, o.option(help="Scenarios: a bonus, or SCENARIO=BONUS for each.", metavar="NUMBER")
    ] = None,
    target: Annotated[
        list[str] | None, o.option(help="Dynamic: a target income, or PERIOD=TARGET for each.", metavar="NUMBER")
    ] = None,
    leader_existing: Annotated[
        list[str] | None, o.option(help="Stores that the leader already has: a table, or labels.", metavar="TABLE|A,B")
    ] = None,
    follower_existing: Annotated[
        list[str] | None, o.option(help="Stores that the rival already has, likewise.", metavar="TABLE|A,B")
    ] = None,
    leader_brand: Annotated[
        list[str] | None, o.option(help="Your brand in a site table. Other brands are the rival's.", metavar="NAME")
    ] = None,
    follower_brand: Annotated[
        list[str] | None, o.option(help="The rival's brand. Other brands are then left out.", metavar="NAME")
    ] = None,
    unbranded: Annotated[
        str | None, o.option(help="What rows without a brand are: rival, lots or omit.", metavar="KIND")
    ] = None,
    repeats: Annotated[
        str | None, o.option(help="Whether copies and parts of a place count once, or each.", metavar="HOW")
    ] = None,
    max_distance: Annotated[
        float | None, o.option(help="Customers go no further; in km with latitude and longitude.", metavar="D")
    ] = None,
    missing: Annotated[
        str | None, o.option(help="What an absent or empty distance is: 'unreachable', or a number.", metavar="VALUE")
    ] = None,
    skip_incomplete: Annotated[
        bool, o.option("--skip-incomplete", help="Leave out rows without coordinates or demand.")
    ] = False,
    split: Annotated[
        str | None, o.option(help="Huff: 'all' of a firm's stores pull, or only the 'best-of-each'.", metavar="NAME")
    ] = None,
    shared_sites: Annotated[
        bool, o.option("--shared-sites", help="Huff: the rival may open where the leader just has.")
    ] = False,
    half_distance: Annotated[
        float | None, o.option(help="Huff: the distance over which a store's pull halves.", metavar="D")
    ] = None,
    decay: Annotated[str | None, o.option(help="Huff, in place of that: exponential or power.", metavar="KIND")] = None,
    decay_rate: Annotated[
        float | None, o.option(help="Huff: the rate in exp(-rate * d), or in 1 / (offset + d)^rate.", metavar="RATE")
    ] = None,
    decay_offset: Annotated[float | None, o.option(help="Huff: the offset of a power decay.", metavar="D")] = None,
    attraction: Annotated[
        float | None, o.option(help="Huff: the size of the sites that have none in the tables.", metavar="SIZE")
    ] = None,
    leader_choice: Annotated[str | None, o.option(help="strict or free.", metavar="NAME")] = None,
    ties: Annotated[
        str | None, o.option(help="Who wins at equal distances: first-site or, in centroid, leader.", metavar="NAME")
    ] = None,
    name: Annotated[str | None, o.option(help="The instance's name.", metavar="TEXT")] = None,
    directed: Annotated[bool, o.option("--directed", help="Edges, or marked roads, are one-way.")] = False,
    undirected: Annotated[bool, o.option("--undirected", help="Edges and distances hold both ways.")] = False,
    crs: Annotated[
        list[str] | None, o.option(help="The coordinate system of x and y, such as EPSG:32633.", metavar="[FILE=]CODE")
    ] = None,
    decimal: Annotated[
        list[str] | None, o.option(help="The decimal mark, '.' or ',', where it is unclear.", metavar="[COLUMN=]MARK")
    ] = None,
    encoding: Annotated[
        list[str] | None,
        o.option(help="The code page of files that are not Unicode, such as cp1251.", metavar="[FILE=]NAME"),
    ] = None,
) -> None:
    """Make an instance from tables or a benchmark file. Repeat --customers or --sites to stack tables."""
    from gbilevel._files import check_output

    check_output(output, (".json",))
    stores = [Path(text) for text in (leader_existing or []) + (follower_existing or []) if os.path.isfile(text)]
    o.refuse_overwriting(
        [*(customers or []), *(sites or []), *(join or []), *stores, distances, edges, roads, benchmark], [output]
    )
    instance = gbilevel.build(
        variant, customers=customers, sites=sites, distances=distances, edges=edges, benchmark=benchmark,
        roads=roads, join=join, on=on or (), where=where or (), unbranded=unbranded, repeats=repeats,
        columns=o.pairs(column, "--column", "ROLE=NAME"), leader_cost=leader_cost,
        follower_cost=_per_market(follower_cost, "--follower-cost"), capacity_cost=capacity_cost,
        leader_count=leader_count, follower_count=follower_count, income=income,
        bonus=_per_market(bonus, "--bonus"), target=_per_market(target, "--target"),
        leader_existing=leader_existing or (), follower_existing=follower_existing or (),
        leader_brand=leader_brand or (), follower_brand=follower_brand or (), max_distance=max_distance,
        missing=missing, skip_incomplete=skip_incomplete, undirected=undirected, crs=crs,
        split=split, shared_sites=shared_sites or None, half_distance=half_distance, decay=decay,
        decay_rate=decay_rate, decay_offset=decay_offset, attraction=attraction,
        leader_choice=leader_choice, ties=ties, name=name, directed=directed, decimal=decimal, encoding=encoding,
        report=lambda text: print(printable(text)),
    )  # fmt: skip
    _store(instance, output)


def generate(
    family: Annotated[
        str,
        typer.Argument(
            metavar="FAMILY",
            help="static, ring, network, scenarios, capacity, dynamic, centroid or huff.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None, o.option("-o", "--output", help="The instance to write. Default: standard output.", metavar="FILE")
    ] = None,
    sites: Annotated[int | None, o.option(help="Number of sites.", metavar="N")] = None,
    customers: Annotated[int | None, o.option(help="Number of customers in a market.", metavar="N")] = None,
    markets: Annotated[int | None, o.option(help="Number of scenarios or periods.", metavar="N")] = None,
    seed: Annotated[int, o.option(help="The same seed gives the same instance.", metavar="N")] = 0,
    leader_count: o.LeaderCount = None,
    follower_count: o.FollowerCount = None,
    weighted: Annotated[bool, o.option("--weighted", help="Centroid, Huff: demands of 1 to 200, not all 1.")] = False,
    site_dependent: Annotated[bool, o.option("--site-dependent", help="Incomes fall with distance.")] = False,
) -> None:
    """Make a random instance after the papers' recipes."""
    from gbilevel._files import check_output
    from gbilevel._formats.json_files import instance_text

    if output:
        check_output(output, (".json",))
    instance = gbilevel.generate(
        family, sites=sites, customers=customers, markets=markets, seed=seed, leader_count=leader_count,
        follower_count=follower_count, weighted=weighted, site_dependent=site_dependent,
    )  # fmt: skip
    if output:
        _store(instance, output)
    else:
        print(instance_text(instance), end="")


def export(
    file: o.File,
    output: Annotated[
        Path, o.option("-o", "--output", help="The MPS file to write; with --method it may be LP.", metavar="X.mps")
    ],
    aux: o.Aux = None,
    method: Annotated[
        str | None,
        o.option(help="Write the single-level model of kkt, strong-duality or dualisation instead.", metavar="NAME"),
    ] = None,
    stance: Annotated[str | None, o.option(help="With --method: optimistic or pessimistic.", metavar="NAME")] = None,
) -> None:
    """Write MPS + AUX for other bilevel solvers, or a single-level model for any solver."""
    from gbilevel._files import check_output
    from gbilevel._formats.aux_file import aux_to_write, find_aux
    from gbilevel._location.game import Game

    if method is not None:
        return _export_single_level(file, aux, output, method, stance)
    if stance is not None or output.suffix.lower() == ".lp":
        what = "--stance" if stance is not None else f"{output}: an LP file"
        raise gbilevel.InputError(
            f"{what} is for a single-level model; add --method kkt, or write MPS + AUX without it"
        )
    check_output(output, (".mps",))
    with logs_to_stderr():
        problem = gbilevel.read(file, aux=aux)
        game = isinstance(problem, gbilevel.Instance)
        o.refuse_overwriting([file, None if game else aux or find_aux(file)], [output, aux_to_write(output)])
        gbilevel.write(problem, output)
    if isinstance(problem, gbilevel.Instance) and not Game(problem).zero_sum:
        tell("MPS + AUX means the optimistic stance: compare with `gbilevel solve --stance optimistic`.")
    print(printable(f"Wrote {output} and {aux_to_write(output)}"))


def _export_single_level(file: Path, aux: Path | None, output: Path, method: str, stance: str | None) -> None:
    from gbilevel._files import check_output
    from gbilevel._formats.aux_file import find_aux
    from gbilevel._formats.mps_writer import write_single_level

    check_output(output, (".mps", ".lp"))
    with logs_to_stderr():
        model = gbilevel.read(file, aux=aux)
    if isinstance(model, gbilevel.Instance):
        raise gbilevel.InputError(f"{file}: a game's follower has integer variables, so it has no single-level model")
    o.refuse_overwriting([file, aux or find_aux(file)], [output])
    with model, model.reformulate(method, stance=stance) as single:
        write_single_level(single, output)
        print(printable(f"Wrote {output}: {single.NumVars:,} variables and {single.NumConstrs:,} linear rows"))
