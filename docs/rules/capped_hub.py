"""The paper's rule, except that no node may have more than 30 links."""

MAX_DEGREE = 30


def payoff(move, state):
    endpoint_degrees = [*move.degrees, state.newest_degree] if move.kind == "edge" else move.degrees
    return move.q if max(endpoint_degrees) < MAX_DEGREE else 0
