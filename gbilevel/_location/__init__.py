"""The five competitive location games."""
