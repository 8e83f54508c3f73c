"""A finder of your own: it knows that the problem is symmetric, and proposes the mirror images of each zero."""

import numpy as np

import zeroscape as zs


class Mirror:
    name = "mirror"

    def find(self, task):
        if task.index is None:  # a random start: let it be polished as it is
            yield task.x
            return
        for i in range(len(task.x)):
            image = task.x.copy()
            image[i] *= -1
            yield image


problem = zs.Problem(equations=lambda x: x**2 + 0.1 * np.roll(x, 1) ** 2 - 1, bounds=[(-2, 2)] * 5)
graph = zs.explore(problem, finders=[Mirror()], max_zeros=32)
print(graph)
