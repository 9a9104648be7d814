"""The Huff game: customers split their demand in proportion to the utility of the open stores.

    max  worst
    s.t. sum_i x[i] = leader_count
         worst <= sum_j d[j] a[j](x) / (a[j](x) + b[j](z))       for every reply z (enforced by cuts)

d: demand. a, b: each firm's pull on customer j, which is the sum of its stores' utilities (Qi, Jiang and Shen) or the
largest of them (Guo, Wang, Chen and Dai). The follower takes the rest, so the stances agree.
"""

from __future__ import annotations

from gbilevel._location.choice.utilities import proportional_choice
from gbilevel._location.cuts import tangent
from gbilevel._location.data.instance import Instance
from gbilevel._location.games import centroid
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait

_OPTIONAL = frozenset({"leader_barred", "follower_barred", "split", "shared_sites", "decay", "attraction"})


def terms(instance: Instance) -> Terms:
    return centroid.terms(instance)._replace(
        choice=proportional_choice(instance), shared_sites=bool(instance.shared_sites)
    )


def factory(master: Master) -> None:
    master.add_worst_market(None)  # only the cuts bound it
    master.maximise_profit()


def assumptions(instance: Instance) -> list[str]:
    counted = "each firm's most attractive store" if instance.split == "best-of-each" else "all open stores"
    lines = [f"Each customer splits its demand over {counted}, in proportion to their pull."]
    if instance.attraction is not None:
        lines.append("A store's pull is in proportion to its size.")
    return [*lines, f"The rival may {'also' if instance.shared_sites else 'not'} open where the leader just has."]


RULES = Variant(
    name="huff",
    holds=frozenset(
        {
            Trait.ZERO_SUM,
            Trait.PROPORTIONAL,
            Trait.FIXED_COUNTS,
            Trait.SHARED_DEMAND,
            Trait.SEPARATE_MARKETS,
            Trait.STATED_PLANS,
        }
    ),
    wording=Wording("Demand held by the leader", verb="holds", shows_costs=False, assumptions=assumptions),
    keys=_OPTIONAL | {"leader_count", "follower_count"},
    market_keys=frozenset({"utilities"}),
    optional=_OPTIONAL | {"utilities"},
    terms=terms,
    factory=factory,
    cuts=(tangent.FAMILY,),
    default_cuts=(tangent.FAMILY,),
)
