"""Headers that come from the party being checked. Meeting a target of their own choosing is not enough."""

from dataclasses import dataclass

from evidence.timestamps.headers import Header, Network


@dataclass(frozen=True, slots=True)
class CarriedHeader(Header):
    not_before_ms: int = 0
    """When the anchored thing claims to be from, so that a forger cannot pick the easy work of 2009."""

    def has_work(self, network: Network) -> bool:
        too_easy_from = self.too_easy_from_ms(network)
        return Header.has_work(self, network) and (
            too_easy_from is None or self.not_before_ms < too_easy_from
        )
