"""Competitive location games. docs/development.md has the map."""

from gbilevel._location import old_homes

old_homes.install()
