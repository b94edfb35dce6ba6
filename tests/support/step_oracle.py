"""The expression language's variables, read from a run one event at a time."""

import math
from collections import defaultdict


class Scores(dict):
    """Scores by degree, by tuple of degrees or by node. An absent candidate's is NaN."""

    def __missing__(self, key):
        return math.nan


def read_variables(growth):
    """Return a dict of the variables for each step of `growth`, up to the furthest."""
    run = growth.copy()
    run.go_to(0)
    target = run.settings.target
    hub = int(run.degrees.argmax())
    rows = []
    while run.steps < growth.furthest:
        row = {
            "N": run.nodes,
            "edges": len(run.edges),
            "hub": hub,
            "hub_degree": run.max_degree,
            "log_p": run.log_likelihood,
            "n": defaultdict(int, run.histogram),
        }
        event = run.step()
        degrees = run.degrees
        for node in (node for edge in event.edges for node in edge[::-1]):
            if degrees[node] > degrees[hub]:
                hub = node
        row["new_hub"] = hub != row["hub"]
        rows.append(row | _read_decision(event, row["hub_degree"], target.links))
    return rows


def _read_decision(event, hub_degree, m):
    scores = {"node": Scores(), "edge": Scores(), "weight": Scores()}
    for move in event.candidates:
        key = move.degrees if len(move.degrees) > 1 else move.degrees[0]
        name, key = ("weight", move.nodes[0]) if move.nodes else (move.kind, key)
        scores[name][key] = _get_score(move)
    # A quota decides the kind of move first, and only moves of that kind compete.
    due_kind = event.candidates[event.greedy].kind
    rivals = [move for move in event.candidates if not move.claims or move.kind == due_kind]
    best, second, *_ = [*sorted(map(_get_score, rivals), reverse=True), None]
    k = max(event.degrees)
    winner = "leaf" if k <= m else "hub" if k == hub_degree else "middle"
    return scores | {
        "step": event.step,
        "move": event.kind,
        "k": k,
        "Q": _get_score(event.move),
        "margin": 1 if second is None else 1 - second / best if best else 0,
        "decided_by": event.decided_by,
        "winner": "edge" if event.kind == "edge" else winner,
        "below_one": event.below_one,
        "differs": event.differs,
        "linked": defaultdict(bool, {node: True for edge in event.edges for node in edge}),
    }


def _get_score(move):
    return move.q if move.payoff is None else move.payoff
