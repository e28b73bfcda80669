"""What earlier checks of a grid have found. It only suggests where to look: all of it is verified again."""

from typing import NamedTuple

from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.remembered import Remembered
from solver.regime.start import WarmStart, warm_start

KEPT_PROOFS = 4  # each is tried before every search


class Memory(NamedTuple):
    """It never changes, and can be pickled."""

    regime: WarmStart | None = None
    proofs: tuple[Remembered, ...] = ()  # the latest first
    lemmas: Remembered | None = None  # of a search that has not come to a proof yet

    @property
    def numbers(self) -> int:
        """About how many it holds."""
        claims = sum(each.numbers for each in (*self.proofs, self.lemmas) if each is not None)
        return claims + (0 if self.regime is None else sum(map(len, self.regime)))

    def start(self, network: Network) -> Regime | None:
        return None if self.regime is None else warm_start(network, self.regime)

    def with_proof(self, network: Network, proof: Certificate) -> "Memory":
        return self.updated(Memory(proofs=(Remembered.of(network, proof),)))

    def updated(self, news: "Memory") -> "Memory":
        """A new proof replaces an older one that stands on the same branches."""
        regions = {proof.branches.tobytes() for proof in news.proofs}
        proofs = (*news.proofs, *(proof for proof in self.proofs if proof.branches.tobytes() not in regions))
        lemmas = news.lemmas or (None if news.proofs else self.lemmas)
        return Memory(news.regime or self.regime, proofs[:KEPT_PROOFS], lemmas)
