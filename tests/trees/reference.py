"""Path propagation in plain NumPy: the readable version of the compiled kernels."""

import numpy as np


def line_up(table, scope, questions):
    """A table over `scope`, with an axis for each of `questions`."""
    table = np.transpose(table, [scope.index(q) for q in questions if q in scope])
    return table[tuple(slice(None) if q in scope else None for q in questions)]


def marginal(table, questions, scope):
    kept = [q for q in questions if q in scope]
    summed = table.sum(axis=tuple(i for i, q in enumerate(questions) if q not in scope))
    return line_up(summed, kept, scope)


class ReferenceTree:
    """The joint table is the product of `tables` over the product of `separators`."""

    def __init__(self, shape, sizes, factors):
        self.members = [shape.members(clique) for clique in range(len(shape.cliques))]
        self.parents = [shape.parent(clique) for clique in range(len(shape.cliques))]
        self.tables = [np.ones([sizes[q] for q in members]) for members in self.members]
        self.separators = [np.ones(()) for _ in self.members]
        for scope, table in factors.items():
            clique = self.holder(scope)
            self.tables[clique] = self.tables[clique] * line_up(table, scope, self.members[clique])
        for clique in reversed(range(1, len(self.members))):
            self.send(clique, self.parents[clique])
        self.focus = 0

    def holder(self, scope):
        return next(c for c, members in enumerate(self.members) if set(scope) <= set(members))

    def send(self, sender, receiver):
        shared = [q for q in self.members[sender] if q in self.members[receiver]]
        edge = max(sender, receiver)
        new, old = (
            marginal(self.tables[sender], self.members[sender], shared),
            self.separators[edge],
        )
        ratio = np.divide(new, old, out=np.zeros_like(new), where=old > 0)
        self.tables[receiver] = self.tables[receiver] * line_up(
            ratio, shared, self.members[receiver]
        )
        self.separators[edge] = new

    def move(self, goal):
        up, down = [self.focus], [goal]
        while up[-1] != down[-1]:
            later = up if up[-1] > down[-1] else down
            later.append(self.parents[later[-1]])
        for step in [*up[1:], *reversed(down[:-1])]:
            self.send(self.focus, step)
            self.focus = step

    def marginal(self, scope):
        self.move(self.holder(scope))
        table = marginal(self.tables[self.focus], self.members[self.focus], scope)
        return table / table.sum()

    def multiply(self, scope, factor):
        self.move(self.holder(scope))
        lined_up = line_up(factor, scope, self.members[self.focus])
        self.tables[self.focus] = self.tables[self.focus] * lined_up
