"""Lift a node into the degree whose count is furthest behind the target's."""


def payoff(move, state):
    if move.kind == "edge":
        return 0
    after = move.degrees[0] + 1
    expected = state.nodes * float(state.target.p(after))
    return expected / (state.histogram.get(after, 0) + 1)
