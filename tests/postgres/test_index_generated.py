"""On awkward tables, a generated query prints what it prints without the index.

SEEDS=100-200 runs others. Where the server has TimescaleDB, the queries use its functions too.
"""

import os
from functools import cache

import pytest

from harness.cluster import throwaway_cluster
from harness.workload.comparison import trials
from harness.workload.reach import Feat
from harness.workload.readings import POSITIONS
from tests.postgres.index_support import HAS_TIMESCALE, TIMESCALE

DEFAULT_SEEDS = range(2 * len(POSITIONS))
FIRST, LAST = map(int, os.environ.get("SEEDS", f"0-{DEFAULT_SEEDS[-1]}").split("-"))
QUERIES = 60


@pytest.fixture(scope="module")
def trials_of():
    """Runs a seed once for all the tests, on a server that a crash may take down."""
    with throwaway_cluster(**(TIMESCALE if HAS_TIMESCALE else {})) as server:
        yield cache(lambda seed: list(trials(server, seed, range(QUERIES))))
        assert server.crashes() == []


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_same_results(trials_of, seed):
    if faults := [str(trial) for trial in trials_of(seed) if trial.fault]:
        pytest.fail("\n\n".join(faults), pytrace=False)


@pytest.mark.skipif("SEEDS" in os.environ, reason="it is about the default seeds")
def test_the_queries_reach_every_kind_of_scan_and_fallback(trials_of):
    every = [trial for seed in DEFAULT_SEEDS for trial in trials_of(seed)]
    reached = [feat for trial in every for feat in trial.reach.feats]
    assert [feat.value for feat in Feat if feat not in reached] == []
    assert reached.count(Feat.SERVED) > len(every) * 0.4
    assert reached.count(Feat.GROUPS) > len(every) * 0.07
    assert sum(trial.raises for trial in every) < len(every) * 0.05
