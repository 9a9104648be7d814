"""Where demand is split: no plan holds more than it does against a known reply, and that is below a plane.

Against a fixed pull b, a customer gives g(a) = demand * a / (a + b) to a firm of pull a, and g is concave. Take any
*level* t. If only the best store counts, g(max u) <= g(t) + sum of (g(u) - g(t))+ over the firm's sites. If utilities
add up, replace g below t by its tangent at t: that function h is concave and above g, so h(sum of u) - h(0) is at most
the sum of h(u) - h(0). The first is the submodular cut of a p-median problem; the second joins the submodular cut
(t = 0) and the tangent (t above every u).

Without shared sites the reply is impossible against a plan that takes one of its sites, which therefore lifts the row.
"""

from __future__ import annotations

from collections.abc import Iterator

from gbilevel._engine.rows import Row, row
from gbilevel._location.choice.proportional import proportional
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import HUFF


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    game = situation.game
    columns = situation.columns
    choice = proportional(game.choice)
    reply = outcome.reply[0]
    new = 1.0 * (situation.plan & ~game.owned)
    # Each of these is exact at the plan. The first counts other sites least, and the second the plan's own.
    for level in [choice.levels(new)] + ([] if choice.additive else [choice.levels(new, 1.5)]):
        constants, coefficients = choice.planes(choice.pull(game.owned), choice.pull(reply), level)
        constant = float(game.demand @ constants)
        gains = game.demand @ coefficients * ~game.owned
        if not game.shared_sites:
            gains[reply] = game.ceiling - constant
        yield row((1, columns.worst), (-gains, columns.open), upper=constant)


FAMILY = Family(name="tangent", assumes=HUFF, at_reply=separate, uses_follower_sites=False)
