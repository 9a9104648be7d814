"""Which rows of a site table are whose stores."""

from __future__ import annotations

import difflib
import re
from collections import Counter

import numpy as np

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.reading import Reading, quoted
from gbilevel._formats.tables.table import Table
from gbilevel._result import listed, plural

LEFT_OUT = "neither"
_OWNERS = {
    **dict.fromkeys(("leader", "us", "own", "ours", "our", "we", "me", "mine", "self", "required"), "leader"),
    **dict.fromkeys(("follower", "rival", "competitor", "competition", "them", "theirs"), "follower"),
    **dict.fromkeys(("", "-", "none", "no", "n/a", "candidate", "new", "free", "chosen"), ""),
    **dict.fromkeys(
        ("proposed", "planned", "potential", "lot", "vacant", "available", "tbd", "null", "<null>", "nan", "#n/a"), ""
    ),
}
_LIKE_BRANDS = {"free", "new", "no", "chosen", "self", "us", "own", "we", "me", "mine", "our"}
_NO_BRAND = {"", "-", "none", "n/a", "null", "<null>", "nan", "#n/a", "free", "new", "no", "chosen"}
UNBRANDED = {"rival": "follower", "lots": "", "omit": LEFT_OUT}
_WHOSE = {"leader": "the leader's", "follower": "the rival's", "": "candidates", LEFT_OUT: "left out"}
_LOT = re.compile(r"\b(lot|plot|site|parcel|candidate|option|vacant|proposed)s?(\b|\d)", re.IGNORECASE)
_MARK = re.compile(r"[^\W\d]\W?\d{0,3}")  # such as B or L12, as people number their own few lots
_TRADING = re.compile(r"(opening|open|store|trading)(hours|times)|hours")
# Words that give a column away, whatever it is called.
_TELLING = {"leader", "follower", "rival", "competitor", "competition", "required", "existing", "ours", "theirs"}
_IN_BUSINESS = {"open", "operating", "trading", "current"}
# In the title of a column that says whose each row is.
_KIND = re.compile(r"type|kind|status|categor|class|role|group|firm|side|player|party|company|who|own")
_NEARBY = {"near", "nearest", "next", "opposite", "close", "no", "from", "by", "to", "beside", "behind", "former", "ex"}
_ARCGIS_CODES = {"0": "candidate", "1": "required", "2": "competitor", "3": "chosen"}
_BRAND_TITLES = ("brand", "brandname", "chain", "chainname", "banner", "retailer")
_NOUN = re.compile(
    r"('s|’s)?[ _-](store|site|shop|location|outlet|lot|facility|branch)s?$"
    r"|((?<=rival)|(?<=competitor)|(?<=candidate))s$"
)


def read_owners(table: Table, firm: str, name_column: int | None) -> np.ndarray | None:
    """By row: "leader", "follower", "" for a candidate, or LEFT_OUT. `firm` owns the rows that do not say."""
    column = _brand_column(table, name_column) if table.reading.brands else None
    branded = column is not None
    column = column if branded else _owner_column(table, firm, name_column)
    if column is None:
        if table.purpose == "sites" and not table.ignores("owner") and not any(table.reading.store_labels):
            if (
                not table.reading.stores_given
                and (sign := _sign_of_trade(table, np.ones(table.size, bool))) is not None
            ):
                readings = {"they are the rival's stores": "--follower-existing in place of --sites"}
                readings["that is right"] = table.option("owner")
                table.doubt(f"it has {shown(table.header[sign])}, but all its rows are taken as candidates", readings)
        return np.full(table.size, firm, object) if firm else None
    cells = table.texts(column)
    words = _words(table, column)
    owners = [_of_brand(table.reading, word) if branded else _OWNERS.get(_bare(word)) for word in words]
    for k, owner in enumerate(owners):
        row = int((cells.codes == k).argmax())
        if owner is None and not firm:
            table.fail(
                f"{shown(cells.names[k])} is no owner; write leader, rival or nothing, or say which is your brand with "
                f"--leader-brand NAME (the rest are the rival's), or ignore the column with {table.option('owner')}",
                row,
                column,
            )
        if firm and owner and owner != firm and not branded:
            table.fail(f"{shown(cells.names[k])} is not the {firm}; give a table of both firms as --sites", row, column)
    found = np.array([owner or firm for owner in owners], object)
    if branded:
        _warn_of_own_formats(table, cells.names, found)
        _warn_of_brands_like_words(table, cells.names, found)
        if (
            unbranded := np.array([word not in table.reading.brands and _bare(word) in _NO_BRAND for word in words])
        ).any():
            found[unbranded] = _of_unbranded(table, firm, unbranded[cells.codes], column, name_column)
    if branded or not firm:
        table.use(column, "owner")
        counts = Counter(cells.codes.tolist())
        for owner, whose in _WHOSE.items():
            if parts := [f"{cells.names[k] or 'empty'} ({counts[k]})" for k in np.flatnonzero(found == owner)]:
                table.say(f"{whose}: {listed(tuple(parts), 8)}")
    return found[cells.codes]


def _of_unbranded(table: Table, firm: str, rows: np.ndarray, column: int, name_column: int | None) -> str:
    """A row without a brand may be a lot or an independent store."""
    reading = table.reading
    names = [] if name_column is None else table.texts(name_column).cells[rows]
    lots = [name for name in names if _LOT.search(name)]
    if reading.unbranded is not None:
        reading.heed("unbranded")
        if lots and reading.unbranded != "lots":
            table.warn(f"--unbranded applies to {shown(lots[0])} too; give candidate sites in a table of their own")
        return UNBRANDED[reading.unbranded]
    values = listed(tuple(shown(name) for name in dict.fromkeys(table.texts(column).cells[rows]) if name), 4)
    unclear = f"column {shown(table.header[column])} has no brand" + f", or {values}," * (values != "nothing")
    unclear += f" in {plural(int(rows.sum()), 'row')}" + "".join(
        f", such as {shown(name)}" for name in names[:1] if name
    )
    readings = {"they are the rival's stores": "--unbranded rival", "they do not count": "--unbranded omit"}
    if firm:
        if "follower" in reading.brands.values():
            table.doubt(f"{unclear}, and they are taken as the {firm}'s", readings)
        return firm
    readings["they are candidate sites"] = "--unbranded lots"
    if len(lots) < rows.sum() and (sign := _sign_of_trade(table, rows)) is not None:
        table.ask(f"{unclear}, but {shown(table.header[sign])} is filled in", readings, int(rows.argmax()))
    if not len(names) or not all(_LOT.search(name) or _MARK.fullmatch(name) for name in names):
        table.doubt(f"{unclear}, and they are taken as candidate sites", readings)
    return ""


def _sign_of_trade(table: Table, rows: np.ndarray) -> int | None:
    """A column that only a store in business has, and that some of these rows fill."""
    titled = (k for k in table.unused() if _TRADING.fullmatch(roles.plain(table.header[k])))
    return next((k for k in titled if not table.blanks(k)[rows].all()), None)


def _warn_of_brands_like_words(table: Table, names: list[str], owners: np.ndarray) -> None:
    for name, owner in zip(names, owners):
        word = name.casefold()
        if owner == "leader" and _bare(word) in _LIKE_BRANDS and word not in table.reading.brands:
            option = f"--follower-brand {quoted(name)}, and the same for the rival's other brands"
            table.doubt(
                f"the brand {shown(name)} is taken to mean the leader", {"it is a chain of the rival's": option}
            )


def _warn_of_own_formats(table: Table, names: list[str], owners: np.ndarray) -> None:
    """Such as Acme Express, where the leader is Acme."""
    ours = tuple(f"{brand} " for brand, firm in table.reading.brands.items() if firm == "leader")
    alike = [name for name, owner in zip(names, owners) if owner != "leader" and name.casefold().startswith(ours)]
    if alike:
        table.warn(f"not the leader's: {listed(tuple(map(shown, alike)), 4)}; repeat --leader-brand for any that is")


def check_brands(reading: Reading) -> None:
    for brand, firm in reading.brands.items():
        if brand not in reading.seen_brands:
            columns = [(t, k) for t in reading.tables if t.purpose != "distances" for k in _brand_titled(t)]
            names = {name.casefold(): name for table, k in columns for name in table.texts(k).names if name}
            close = difflib.get_close_matches(brand, names, n=1)
            advice = (
                hint(names[close[0]] if close else "", names.values())
                if names
                else "name the column with --column owner=NAME"
            )
            raise InputError(f"--{firm}-brand: no store has the brand {shown(brand)}; {advice}")


def _words(table: Table, column: int) -> list[str]:
    words = [name.casefold() for name in table.texts(column).names]
    coded = roles.plain(table.header[column]) == "facilitytype" and set(words) <= set(_ARCGIS_CODES)
    return [_ARCGIS_CODES[word] for word in words] if coded else words


def _bare(word: str) -> str:
    """Without its noun or plural, as in "our store" or "competitors", which say no more."""
    return _NOUN.sub("", word)


def _of_brand(reading: Reading, word: str) -> str:
    if word in reading.brands:
        reading.seen_brands.add(word)
        return reading.brands[word]
    if word in ("0", "false"):  # of a column that flags one firm's stores
        return ""
    return _OWNERS.get(_bare(word), LEFT_OUT if "follower" in reading.brands.values() else "follower")


def _brand_titled(table: Table) -> list[int]:
    titled = [k for k, title in enumerate(table.header) if roles.plain(title) in _BRAND_TITLES]
    return [k for k, role in table.used.items() if role == "owner"] + titled + table.matching("owner")


def _brand_column(table: Table, name_column: int | None) -> int | None:
    """The one that holds a brand that was asked for; failing that, one whose name says so."""
    if (column := table.chosen("owner")) is not None or table.ignores("owner"):
        return column
    titled = _brand_titled(table)
    holding = [k for k in dict.fromkeys(titled + table.unused()) if table.reading.brands.keys() & set(_words(table, k))]
    branded = [k for k in holding if roles.plain(table.header[k]) in _BRAND_TITLES]
    holding = branded or [k for k in holding if k in titled] or [k for k in holding if k != name_column]
    if len({tuple(np.isin(_words(table, k), list(table.reading.brands))[table.texts(k).codes]) for k in holding}) > 1:
        one, other = (shown(table.header[k]) for k in holding[:2])
        table.fail(f"both {one} and {other} could hold the brand; choose with {table.option('owner')}NAME")
    return next(iter(holding + [k for k in titled if roles.plain(table.header[k]) in _BRAND_TITLES]), None)


def _names_a_rival(text: str) -> bool:
    """As "competitor B" does, and "near a rival" does not."""
    words = set(text.split())
    return len(text) < 30 and bool(words & {"competitor", "rival"}) and not words & _NEARBY


def _explained(table: Table, brands: int, name_column: int | None) -> bool:
    """Whether the options already say whose the rows with a brand are."""
    if table.reading.stores_given or name_column is None:
        return table.reading.stores_given
    labels = table.texts(name_column)
    return all(labels.names[k] in table.reading.store_labels for k in labels.codes[~table.blanks(brands)])


def _owner_column(table: Table, firm: str, name_column: int | None) -> int | None:
    if (column := table.peek("owner")) is not None or table.ignores("owner"):
        return column
    sites = table.purpose != "customers"
    for k in table.unused():
        words = set(map(_bare, _words(table, k)))
        title = table.header[k]
        key = roles.plain(title)
        lots = words & {"candidate", "proposed", "potential"}
        telling = words & _TELLING or set(filter(_names_a_rival, words)) or (lots and sites and words & _IN_BUSINESS)
        # "Ours" and "Rival" may as well say whose store is nearest, or who serves a town.
        sure = (
            lots
            or words & {"leader", "follower"}
            or (telling != {"required"} and sites and (_KIND.search(key) or firm))
        )
        if telling and words <= set(_OWNERS) and sure:
            return k
        flag = key.removeprefix("is") in ("competitor", "rival", "ours", "own", "existing")
        flag = flag and (words <= {"", "0", "1"} or not table.looks_numeric(k))
        branded = key in _BRAND_TITLES and table.purpose == "sites" and not _explained(table, k, name_column)
        if not firm and (telling or ((flag or branded) and words != {""})):
            table.fail(
                f"column {shown(title)} seems to mark existing stores ({listed(tuple(table.texts(k).names), 4)}); "
                f"use {table.option('owner')}{quoted(title)} with --leader-brand VALUE or --follower-brand VALUE, "
                f"or {table.option('owner')} if every row is a candidate"
            )
    return None
