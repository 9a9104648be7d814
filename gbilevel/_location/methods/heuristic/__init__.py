"""The heuristic: a seeded local search, whose plans have exact values but no proof."""
