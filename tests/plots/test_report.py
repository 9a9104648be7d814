"""The report: as a file, and in a browser if there is one."""

import os
import shutil

import pytest
from cases import ROOT, VARIANTS, case, limited_case

import gbilevel

HOSTILE = ["</script><script>window.hacked=1</script>", '<img src=x onerror="window.hacked=1">', "<b>A & B</b>, %{x}"]
_QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
_QUIET += " --disable-component-update --disable-sync"


def hostile_game():
    market = gbilevel.Market(
        customers=[f"<i>{k}" for k in range(4)], coordinates=[[k, k % 2] for k in range(4)], income=1500
    )
    return gbilevel.Instance(
        "centroid", name="<u>Town</u>", sites=HOSTILE, coordinates=[[0, 0.5], [1.5, 0.5], [3, 0.5]], markets=market,
        leader_count=2, follower_count=1,
    )  # fmt: skip


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_game_has_a_report(variant, tmp_path):
    for instance in (case(variant, 1)[0], limited_case(variant, 2)[0]):
        gbilevel.plots.write_report(instance, gbilevel.solve(instance), tmp_path / "a.html")
        page = (tmp_path / "a.html").read_text(encoding="utf-8").partition("<script")[0]
        assert (
            page.count('class="map"') == len(instance.markets) and "is proven optimal" in page and "Assumptions" in page
        )


def test_it_says_when_nothing_is_proven(cli, tmp_path):
    cli("solve", ROOT / "instances/island.json", "--method", "heuristic", "--report", "a.html")
    assert "is not proven optimal" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "is for location games" in cli("solve", ROOT / "instances/smuggler.mps", "--report", "a.html", code=2).stderr


@pytest.fixture
def page():
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None and not os.environ.get("GBILEVEL_NEEDS_BROWSER"):
        pytest.skip("there is no Chromium on the path")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser, args=_QUIET.split()).new_page(offline=True)


def test_in_a_browser_it_pans_zooms_and_keeps_labels_as_text(page, tmp_path):
    instance, faults, requests = hostile_game(), [], []
    gbilevel.plots.write_report(instance, result := gbilevel.solve(instance), path := tmp_path / "a.html")
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector(".scatterlayer .point")
    assert page.title() == page.inner_text("h1") == "<u>Town</u>"
    assert all(site in page.inner_text(".answer") for site in result.new_sites)
    assert page.locator(".scatterlayer .point").count() == 7

    def middle(point):
        box = point.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    stores = page.locator(".scatterlayer .trace").last.locator(".point")
    for k, site in enumerate(result.new_sites):
        page.mouse.move(*middle(stores.nth(k)))
        page.wait_for_function("(site) => document.querySelector('.hovertext')?.textContent.startsWith(site)", arg=site)

    view = "document.querySelector('.map').layout.xaxis.range"
    (left, right), (x, y) = page.evaluate(view), middle(stores.first)
    page.mouse.move(x, y + 40)
    page.mouse.wheel(0, -400)
    page.wait_for_function(f"() => {view}[1] - {view}[0] < {0.99 * (right - left)}")
    left = page.evaluate(view)[0]
    page.mouse.down()
    page.mouse.move(x + 120, y + 40, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => {view}[0] < {left - 0.1}")
    assert page.evaluate("window.hacked") is None and page.locator("img, u, i").count() == 0
    assert (faults, requests) == ([], [path.as_uri()])


def test_a_floor_is_never_called_exact():
    from gbilevel.plots._report import words

    result = gbilevel.read_result(ROOT / "tests/stored/reach-result-3.json")
    assert "is at worst 5,000" in words.answer(result) and "exact" not in " ".join(words.certainty(result))
    assert result.to_frames()["summary"]["reply_proven"].tolist() == [False]
