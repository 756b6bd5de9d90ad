"""Headers that come from the party being checked. Meeting a target of their own choosing is not enough."""

from dataclasses import dataclass

from evidence.base.times import from_ms
from evidence.timestamps.headers import EASIEST_TARGET, Header, Network

# From each year on, a difficulty well below the lowest that Bitcoin then had. It once fell 45% from a peak.
_FLOORS = (
    (2025, 3 * 10**13),
    (2020, 6 * 10**12),
    (2018, 9 * 10**11),
    (2015, 2 * 10**10),
    (2012, 5 * 10**5),
    (2011, 10**4),
)
_LAST_BLOCK_TIME_MS = (2**32 - 1) * 1000


@dataclass(frozen=True, slots=True)
class CarriedHeader(Header):
    not_before_ms: int = 0
    """When the anchored thing claims to be from, so that a forger cannot pick the easy work of 2009."""

    def has_work(self, network: Network) -> bool:
        if not Header.has_work(self, network):
            return False
        year = from_ms(min(max(self.time_ms, self.not_before_ms), _LAST_BLOCK_TIME_MS)).year
        floor = next((difficulty for since, difficulty in _FLOORS if year >= since), 1)
        return network is Network.REGTEST or self.target <= EASIEST_TARGET[network] // floor
