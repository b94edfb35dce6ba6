"""Check whether another program's edges are a run of a model. ``api`` has the entry points.

1. ``conversion`` and ``ordering`` give a list of edges in creation order.
2. ``start_inference`` finds its start graph, and ``violations`` counts its impossible steps.
3. ``replay`` converts a range of valid steps into moves.
4. ``pick_evaluation`` or ``move_evaluation`` tests those moves, and looks for flags that fit them.
5. ``report`` connects these stages, and assembles the result.
"""
