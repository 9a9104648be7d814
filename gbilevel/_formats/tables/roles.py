"""What columns mean, and the names under which they are recognised."""

from __future__ import annotations

import re

# Besides the role's own name. For labels the order is one of preference; for numbers, two matches are an error.
ROLES = {
    "customer": "customerid customername customers client clientid clientname consumer demandpoint tract zone",
    "site": "siteid sitename sites store storeid storename facility facilityid facilityname candidate shop",
    "market": "scenario period year",
    "distance": "dist length km miles time traveltime minutes duration distancekm distancem weight",
    "income": "demand population pop weight revenue sales spend spending inhabitants",
    "follower_income": "rivalincome followerdemand",
    "volume": "load",
    "bonus": "",
    "target": "",
    "x": "xcoord xcoordinate coordx easting",
    "y": "ycoord ycoordinate coordy northing",
    "latitude": "lat",
    "longitude": "lon long lng",
    "cost": "fixedcost openingcost sitecost setupcost rent",
    "leader_cost": "owncost ourcost",
    "follower_cost": "rivalcost competitorcost",
    "capacity_cost": "unitcost",
    "owner": "existing ownedby operator",
    "node": "nodeid vertex",
    "from": "source origin start tail u i node1 fromnode fromid originid originname",
    "to": "target destination end head v j node2 tonode toid destinationid destinationname",
}
# Names that label a table's rows, whatever the rows are.
LABELS = ["name", "label", "id", "city", "town", "place", "location", "district", "village", "code", "node"]
LABELS += ["zip", "zipcode", "postcode", "postalcode", "geoid", "fips"]


def plain(name: str) -> str:
    """Lower case, letters and digits only, without a unit in brackets. "Store (north)" has no unit."""
    key = re.sub(r"[\W_]", "", re.sub(r"\(.*\)|\[.*\]", "", name.casefold()))
    return re.sub(r"[\W_]", "", name.casefold()) if key in ("store", "site", "shop", "facility") else key


def names_for(role: str) -> list[str]:
    return [plain(role), *ROLES[role].split()]


def matches(name: str, role: str) -> bool:
    key = plain(name)
    return key in names_for(role) or (
        role == "income" and re.fullmatch(r"(pop|population|demand)\d{2,4}", key) is not None
    )


_KNOWN = {name for role in ROLES for name in names_for(role)} | set(LABELS)


def could_be_demand(name: str) -> bool:
    """Whether a numeric column that was not used might be the demand under another name."""
    key, doubtful = plain(name), ("customer", "volume", "income", "follower_income")
    return bool(key) and not key.endswith("id") and (not is_known(name) or any(matches(name, r) for r in doubtful))


def is_total(name: str) -> bool:
    return plain(name) in ("total", "totals", "sum", "grandtotal")


def is_known(name: str) -> bool:
    return len(name) < 60 and plain(name) in _KNOWN
