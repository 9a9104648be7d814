"""A small town in the forms in which analysts have it, and `build` on files made from text."""

import pandas as pd
import pytest

import gbilevel

COUNTS = {"leader_count": 1, "follower_count": 1}
HOMES = pd.DataFrame(
    {
        "name": ["Oak", "Pine", "Reed", "Sloe", "Thorn"],
        "lat": [48.101, 48.152, 48.123, 48.184, 48.095],
        "lon": [11.502, 11.553, 11.634, 11.615, 11.586],
        "population": [500, 300, 800, 200, 650],
    }
)
SHOPS = pd.DataFrame(
    {
        "name": ["Home", "Away", "P", "Q", "R"],
        "lat": [48.102, 48.133, 48.171, 48.092, 48.141],
        "lon": [11.511, 11.652, 11.573, 11.604, 11.561],
        "owner": ["leader", "rival", "", "", ""],
    }
)
_TABLES = {
    "customers",
    "sites",
    "distances",
    "edges",
    "roads",
    "join",
    "benchmark",
    "leader_existing",
    "follower_existing",
}


def csv(frame):
    return frame.to_csv(index=False)


def texts(options):
    """With its data frames as the text of CSV files."""

    def text(value):
        return csv(value) if isinstance(value, pd.DataFrame) else value

    return {key: [*map(text, value)] if isinstance(value, list) else text(value) for key, value in options.items()}


@pytest.fixture
def build(tmp_path):
    """Text with several lines, and bytes, become files. `build.lines` is the last report."""

    def stored(name, content):
        if isinstance(content, bytes) or (isinstance(content, str) and ({*"\r\n"} & {*content} or not content)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            return tmp_path / name
        return content

    def run(variant="centroid", suffix=".csv", **options):
        for key in options.keys() & _TABLES:
            if isinstance(given := options[key], list):
                options[key] = [stored(f"{key}{k}{suffix}", part) for k, part in enumerate(given, 1)]
            else:
                options[key] = stored(key + suffix, given)
        run.lines = []
        return gbilevel.build(
            variant, report=run.lines.append, **(COUNTS if variant in ("centroid", "huff") else {}) | options
        )

    return run


def assert_same_game(instance, other):
    """Up to labels, and to a metre."""
    (ours,), (theirs,) = instance.markets, other.markets
    assert ours.income.tolist() == theirs.income.tolist()
    assert ours.distances == pytest.approx(theirs.distances, abs=1e-3)
    for key in ("leader_existing", "follower_existing"):
        assert [instance.sites.index(s) for s in getattr(instance, key)] == [
            other.sites.index(s) for s in getattr(other, key)
        ]
