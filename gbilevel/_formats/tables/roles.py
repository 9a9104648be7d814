"""What columns mean, and the names under which they are recognised."""

from __future__ import annotations

import re

# Besides the role's own name. For labels the order is one of preference; for numbers, two matches are an error.
ROLES = {
    "customer": "customerid customername customers client clientid clientname consumer demandpoint tract zone",
    "site": "siteid sitename sites store storeid storename facility facilityid facilityname candidate shop",
    "market": "scenario period year",
    "distance": "dist length km miles time traveltime minutes duration distancekm distancem neardist weight",
    "income": "demand population pop weight revenue sales spend spending inhabitants",
    "follower_income": "rivalincome followerdemand",
    "volume": "load",
    "bonus": "",
    "target": "",
    "x": "xcoord xcoordinate coordx easting",
    "y": "ycoord ycoordinate coordy northing",
    "latitude": "lat latitud",
    "longitude": "lon long lng longitud",
    "latlon": "latlng latlong latitudelongitude geopoint2d",
    "lonlat": "lnglat longlat longitudelatitude",
    "cost": "fixedcost openingcost sitecost setupcost rent",
    "leader_cost": "owncost ourcost",
    "follower_cost": "rivalcost competitorcost",
    "capacity_cost": "unitcost",
    "attraction": "attractiveness size storesize floorarea salesarea floorspace sqft squarefeet sqm m2 gla",
    "owner": "existing ownedby operator",
    "oneway": "",
    "node": "nodeid vertex",
    "from": "source origin start tail u i node1 fromnode initnode fromid originid originname",
    "to": "target destination end head v j node2 tonode termnode toid destinationid destinationname",
}
# Families of names, as exports and censuses write them.
_PATTERNS = {
    "income": r"(pop|population|demand)\d{2,4}|(total|tot)(pop|population)\d{0,4}|(pop|population)(total|est)",
    "latitude": r"intptlat\d*|centroidlat(itude)?|lat(itude)?(dd|deg|wgs84)",
    "longitude": r"intptlong?\d*|centroidlon(g|gitude)?|lon(g|gitude)?(dd|deg|wgs84)",
    "x": r"pointx",
    "y": r"pointy",
    "distance": r"total(traveltime|walktime|time|minutes|kilometers|meters|miles|length|distance|cost)"
    r"|traveltimep\d+|drivetime|duration(h|min|s)|dist(km|m)",
}
# Names that label a table's rows, whatever the rows are.
LABELS = ["name", "label", "id", "city", "town", "place", "location", "district", "village", "code", "node"]
LABELS += ["zip", "zipcode", "postcode", "postalcode", "geoid", "fips"]
# The origin and the destination in the exports of ArcGIS, QGIS and r5.
EXPORTED_PAIRS = [("originid", "destinationid"), ("originoid", "destinationoid"), ("inputid", "targetid")]
EXPORTED_PAIRS += [("fromid", "toid"), ("infid", "nearfid")]
_ROW_COUNTER = r"objectid\d*|o?fid\d*|oid|gid|ogcfid|index|unnamed\d+"
_IDENTIFIER = r"geoid\w*|gisjoin|\w*fips|zcta\w*|tractce\d*|(origin|destination|from|to|input|target|source|osm|u)id"
_BY_PRODUCT = r"\w*rank|shape(st)?(leng|length|len|area)|(entry|network|exit)cost|a(land|water)(\d*|sqmi)|\w+fp\d*"
_RATE = re.compile(r"%|percent|\bpct\b|density|\b(share|rate|ratio|per)\b|km[2²]|/ ?(sq|k?m|mi|ha|acre|cap|head|1)")
_PER_TIME = re.compile(
    r"(\bper|/) ?(\d+[ -]?)?(day|week|month|quarter|year|annum|hour|period|(yr|wk|mo|mth|qtr|hr)s?\b)"
)
_UNITS = {
    "km": r"km\b|kilomet",
    "miles": r"\bmi\b|miles",
    "minutes": r"min\b|minutes",
    "hours": r"\b(h|hours)\b",
    "seconds": r"\b(s|sec|seconds)\b",
    "m": r"\b(m|met(er|re)s)\b",
}


def plain(name: str) -> str:
    """Lower case, letters and digits only, without a unit in brackets. "Store (north)" has no unit."""
    key = re.sub(r"[\W_]", "", re.sub(r"\(.*\)|\[.*\]", "", name.casefold()))
    return re.sub(r"[\W_]", "", name.casefold()) if key in ("store", "site", "shop", "facility") else key


def names_for(role: str) -> list[str]:
    return [plain(role), *ROLES[role].split()]


def matches(name: str, role: str) -> bool:
    key = plain(name)
    return key in names_for(role) or re.fullmatch(_PATTERNS.get(role, "(?!)"), key) is not None


def is_row_counter(name: str) -> bool:
    return re.fullmatch(_ROW_COUNTER, plain(name)) is not None


def is_identifier(name: str) -> bool:
    """Such as geoid10, store_id or OriginID, but not Madrid."""
    marked = re.search(r"(?i:(^|[\W_])(id|code))$|[a-z](ID|Id|Code)$", name) is not None
    return marked or is_row_counter(name) or re.fullmatch(_IDENTIFIER, plain(name)) is not None


def is_by_product(name: str) -> bool:
    """What a GIS or a router adds of its own accord."""
    return re.fullmatch(_BY_PRODUCT, plain(name)) is not None


def is_coordinate(name: str) -> bool:
    return any(matches(name, role) for role in ("x", "y", "latitude", "longitude"))


def is_rate(name: str) -> bool:
    """Such as "Population (per km2)" or "% of sales". An amount for each week or year still adds up."""
    return _RATE.search(_PER_TIME.sub("", name.casefold().replace("_", " "))) is not None


def unit_of(name: str) -> str:
    """Of a column of distances, to follow a number."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold()
    return next((f" {unit}" for unit, pattern in _UNITS.items() if re.search(pattern, words)), "")


def is_code(name: str) -> bool:
    """An identifier, or what is likely one where places are listed."""
    return is_identifier(name) or re.search(r"^cod|(key|code|number|fipsno|zip)$", plain(name)) is not None


def is_title(name: str) -> bool:
    """Such as NAME10, dba_name or address."""
    return re.fullmatch(r"name\w*|\w*name|\w*address\d?|street|title", plain(name)) is not None


def counts_people(name: str) -> bool:
    return re.search(r"^pop|pop\d*$|population|households$|inhabitants|residents|einwohner", plain(name)) is not None


def is_demand(name: str) -> bool:
    return matches(name, "income") or counts_people(name)


_KNOWN = {name for role in ROLES for name in names_for(role)} | set(LABELS)
_ANY_PATTERN = re.compile("|".join(_PATTERNS.values()))


def could_be_demand(name: str) -> bool:
    """Whether a numeric column that was not used might be the demand under another name."""
    key = plain(name)
    doubtful = ("customer", "volume", "income", "follower_income")
    if counts_people(name):
        return True
    if not key or key.endswith("id") or is_code(name) or is_by_product(name):
        return False
    return not is_known(name) or any(matches(name, role) for role in doubtful)


def is_total(name: str) -> bool:
    return plain(name) in ("total", "totals", "sum", "grandtotal")


def is_known(name: str) -> bool:
    return len(name) < 60 and (plain(name) in _KNOWN or _ANY_PATTERN.fullmatch(plain(name)) is not None)
