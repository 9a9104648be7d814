"""Each game is stopped, by each method, in each phase.

A first solve lists the places at which the clock is asked. Then Ctrl-C is pressed at each of them in turn.
"""

import sys

import pytest
from any_game import GAMES, Judged
from cases import STANCES

import gbilevel
from gbilevel._engine.clock import Clock
from gbilevel._location.kernels import tuning
from gbilevel._location.methods import compiling, scheduler
from gbilevel._location.methods.catalogue import METHODS
from gbilevel._location.methods.scheduler import Scheduler
from gbilevel._location.methods.search.open_nodes import Search

SIZES = {"static": 7, "scenarios": 5, "capacity": 4, "dynamic": 4, "centroid": 7, "huff": 7}
# Functions that must be among those interrupted.
PHASES = {
    "auto": {"_rank_sites", "_begin", "_search_turn", "_heuristic_turn", "confirm", "look_for_ties"},
    "search": {"_rank_sites", "_begin", "_search_turn", "_heuristic_turn"},
    "heuristic": {"_rank_sites", "improve"},
    "branch-and-cut": {"_rank_sites", "begin", "resume"},
    "published": {"_rank_sites", "_solve"},
}


class Finger:
    """Notes who asks the clock, and presses Ctrl-C when `target` first does."""

    def __init__(self, monkeypatch):
        self.places, self.target, self.clock = {}, None, None
        check, watch = Clock.check, Clock.watch

        def watched(clock, *args):
            self.clock = clock
            watch(clock, *args)

        def checked(clock):
            if clock is not self.clock:  # some small steps have one of their own, which never stops them
                return check(clock)
            frame, callers = sys._getframe(1), []
            while frame:
                if "_location" in frame.f_code.co_filename:
                    callers.append(frame.f_code)
                frame = frame.f_back
            turns = [code for code in callers if code.co_qualname.startswith("Scheduler.")]
            place = (*callers[:1], *turns[-2:-1])
            self.places.setdefault(place, set()).update(code.co_name for code in callers)
            if place == self.target and not clock.interrupted:
                clock.interrupt()
                clock.flag[0] = clock.expired
            check(clock)

        monkeypatch.setattr(Clock, "check", checked)
        monkeypatch.setattr(Clock, "watch", watched)


@pytest.fixture
def all_turns(monkeypatch):
    """The search idles in its first rounds, so that small games get the other workers' turns too."""
    work, make = Search.work, Scheduler.__init__

    def idling(search, threads):
        search.idled = getattr(search, "idled", 0) + 1
        return work(search, threads) if search.idled > 2 else None

    def hasty(self, *args, **options):
        make(self, *args, **options)
        self.seconds = self.shortest = 0.01

    monkeypatch.setattr(Search, "work", idling)
    monkeypatch.setattr(Scheduler, "__init__", hasty)
    monkeypatch.setattr(Scheduler, "_hopeless", property(lambda self: self.seconds > 0.01))
    monkeypatch.setattr(scheduler, "_MASTER_AFTER", 0)
    monkeypatch.setattr(tuning, "BREED_FROM_PAIRS", 0)
    monkeypatch.setattr(tuning, "LATER_ROUNDS", 2)


def stop_everywhere(judged, monkeypatch, **options):
    """Returns the functions that were interrupted, and the results."""
    finger, results = Finger(monkeypatch), []
    optimum = judged.optimum(options["stance"])
    gbilevel.solve(judged.instance, threads=1, **options)
    places = dict(finger.places)
    for finger.target in places:
        results.append(gbilevel.solve(judged.instance, threads=1, **options))
        judged.assert_honest(results[-1], optimum)
    return set().union(*places.values()), results


@pytest.mark.usefixtures("all_turns")
@pytest.mark.parametrize(
    ("variant", "method"), [(game, name) for game in GAMES for name in METHODS if (game, name) != ("huff", "published")]
)
def test_a_stop_in_any_phase_leaves_a_plan_with_its_true_value(variant, method, seeds, monkeypatch):
    (seed,) = seeds(1)
    judged = Judged(variant, 4 + seed, SIZES[variant], 10)
    stopped, results = stop_everywhere(judged, monkeypatch, method=method, stance=STANCES[GAMES.index(variant) % 2])
    assert all(result.reply_proven for result in results)
    assert seed or (PHASES[method] <= stopped and any(result.status == "interrupted" for result in results))


@pytest.mark.parametrize("variant", GAMES)
def test_a_stop_while_the_kernels_are_compiled(variant, never_compiled, monkeypatch):
    monkeypatch.setattr(scheduler, "_SMALL_PAIRS", 0)
    judged = Judged(variant, 3, SIZES[variant], 10)
    stopped, results = stop_everywhere(judged, monkeypatch, stance="pessimistic")
    assert {"_uncompiled_rounds", "_fill", "evaluate"} <= stopped and not compiling._ready
    assert all(result.reply_proven for result in results)
