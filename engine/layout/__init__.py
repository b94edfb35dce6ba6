"""Graph layout algorithms: arrays in, coordinates out.

``incremental`` positions each node of a growing network once, when it is added.
``components.compute_layout`` positions all the nodes of a finished graph.
"""
