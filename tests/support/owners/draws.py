"""Random values for a grid, and limits drawn around its solved state."""

import itertools
import random

# By mood: the share of the limits that the solved state passes, and by how much. In a displaced grid it passes none,
# but the file's devices are elsewhere.
MOODS = {"roomy": (0, 0, 0), "displaced": (0, 0, 0), "pinched": (0.05, 0.01, 0.05), "choked": (0.25, 0.1, 0.7)}


class Draws(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.mood = list(MOODS)[seed % len(MOODS)]

    def near(self, value):
        return value * self.uniform(0.6, 1.4)

    def within(self, size):
        return self.uniform(-size, size)

    def chance(self, share=0.5):
        return self.random() < share

    def shuffled(self, things):
        return self.sample(list(things), len(things))

    def mesh(self, places):
        """A ring and a chord."""
        return [*itertools.pairwise([*places, places[0]]), tuple(self.sample(places, 2))]

    def room(self):
        return 10 ** self.uniform(-2, -0.2)

    def slack(self):
        """The room that a limit leaves, as a share. It is negative for one that the solved state passes."""
        share, least, most = MOODS[self.mood]
        return -self.uniform(least, most) if self.chance(share) else self.room()

    def ceiling(self, flow):
        return flow * (1 + self.slack()) if flow > 5 else self.uniform(10, 20)

    def band(self, value, scale):
        slack, other = self.slack(), self.room()
        below, above = self.shuffled([slack, other - min(slack, 0)])
        return value - scale * below, value + scale * above

    def roomy_band(self, value, scale):
        return value - scale * self.room(), value + scale * self.room()

    def curve(self, p, low, high):
        """Points of P, least Q and greatest Q, that span a convex area and have these limits at `p`."""
        narrowing = (high - low) * self.uniform(0.05, 0.3)
        return [
            (p - 100, low - narrowing, high + narrowing / 2),
            (p + 50, low + narrowing / 2, high - narrowing / 4),
            (p + 100, low + 1.5 * narrowing, high - narrowing),
        ]
