"""Instances from users' tables and from benchmark files."""
