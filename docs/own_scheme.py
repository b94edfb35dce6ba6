"""A whole scheme in one file: preferential attachment that forgets old nodes."""

import numpy as np

from engine.schemes import NodeScheme, Parameter


class Recent(NodeScheme):
    name = "recent"
    parameters = (Parameter("memory", 50, 1, 1e9, "the age at which a node's weight has halved"),)

    def weight(self, nodes):
        return nodes.degree * np.exp2(-nodes.age / self.value("memory"))
