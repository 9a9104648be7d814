"""The six games behind one face, for tests that treat them alike."""

import cases
import pytest
from huff_cases import huff_case

GAMES = (*cases.VARIANTS, "huff")


class Judged:
    """An instance, and brute force on it. Values are signed, so that more is better for the leader."""

    def __init__(self, variant, seed, sites=None, customers=None, limited=False):
        self.split = variant == "huff"
        make = cases.limited_case if limited else cases.case
        self.instance, self.oracle = huff_case(seed, sites) if self.split else make(variant, seed, sites, customers)
        self.sign = -1 if variant == "dynamic" else 1
        self.slack = 2e-7 * self.oracle.total if self.split else 2e-6

    def value(self, plan, stance):
        return self.oracle.value(frozenset(plan)) if self.split else self.sign * self.oracle.value(plan, stance)

    def optimum(self, stance):
        return max(self.value(plan, stance) for plan in self.oracle.plans())

    def assert_honest(self, result, optimum):
        """A plan with its true value or, if it says so, a floor under that; and a valid bound."""
        true, claimed = self.value(result.leader, result.stance), self.sign * result.objective
        assert frozenset(result.leader) in self.oracle.plans()
        assert claimed == pytest.approx(true, abs=self.slack) if result.reply_proven else claimed <= true + self.slack
        assert self.sign * result.bound >= optimum - self.slack
        assert result.status != "optimal" or claimed >= optimum - self.slack
