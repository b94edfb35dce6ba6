"""Runs whose edges and flags may never change, and their digests.

``tests/data/released_digests.json`` was written by version 0.1.0, from these runs. Never write it
with newer code.

At m = 20 there are more node moves than a draw can tell apart, so the last bit of the target's
table decides a random step. In that version the bit depends on the processor, and so do three of
these runs. ``corrected_digests.json`` has the one answer that every processor gives for them.
"""

import hashlib
from itertools import product

from engine import Geometric, Growth, Poisson, PowerLaw, Table


def generate_runs():
    """Yield each run's target, other settings and number of steps."""
    single = [PowerLaw(gamma) for gamma in (1.5, 1.94, 2.2, 2.5, 4, 30)]
    single += [PowerLaw(2.47, cmax=25), PowerLaw(m=3, epsilon=0.01)]
    single += [Poisson(4), Geometric(0.5), Table({1: 5, 2: 3, 9: 1})]
    for target, q, start in product(single, (1, 0.6, 0), ("edge", "star:200")):
        yield target, {"q": q, "start": start}, 20_000
    for m, gamma, q in product((2, 3, 5, 20), (1.7, 2.3, 2.7, 5), (1, 0.5)):
        yield PowerLaw(gamma, m=m), {"q": q}, (30_000 if q == 1 else 4000) // m
    for m, q in product((2, 4, 9), (1, 0.8, 0)):
        yield PowerLaw(2.2, m=m, cmax=m + 8), {"q": q, "start": "complete:14"}, 2000
        yield PowerLaw(2.5, m=m, cmax=m + 1, alpha=40), {"q": q}, 2000
        yield PowerLaw(2.6, m=m), {"q": q, "node_weight": "uniform"}, 1000
    yield PowerLaw(), {"scheme": "asymptotic", "q": 0.3}, 300
    yield PowerLaw(m=3), {"scheme": "ba"}, 1000


def compute_digests():
    digests = {}
    for seed, (target, settings, steps) in enumerate(generate_runs()):
        growth = Growth(target, seed=seed, **settings)
        growth.go_to(steps)
        record = (
            growth.edges.astype("<i4").tobytes() + growth.step_log.get_flags(growth.steps).tobytes()
        )
        digests[f"seed {seed}, {target.kind}, m {target.links}, {settings}"] = hashlib.sha256(
            record
        ).hexdigest()[:16]
    return digests
