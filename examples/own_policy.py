"""A policy of your own: it expands the highest vertices first."""

import zeroscape as zs


class HighestFirst:
    name = "highest-first"

    def choose(self, offers):
        waiting = [offer for offer in offers if len(offer.vertices)]
        if waiting:
            return max(waiting, key=lambda offer: offer.g.max())
        return min(offers, key=lambda offer: offer.cost)  # a fresh start, of the kind that has had least

    def order(self, offer):
        return -offer.g


graph = zs.explore("six-hump-camel", policy=HighestFirst())
print(graph)
