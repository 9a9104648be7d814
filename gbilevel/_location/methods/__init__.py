"""The methods for the games. `catalogue.py` lists them, each with what it assumes."""
