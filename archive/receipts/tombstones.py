from collections.abc import Collection

import orjson

from archive.models import Tombstone
from evidence.base.times import readable_time
from groundwork.db.bulk import FastIn


def describe_tombstone(tombstone: Tombstone) -> str:
    facts = orjson.loads(tombstone.content)
    people = f"at the request of {facts['requested_by']}, approved by {facts['approved_by']}"
    when = readable_time(facts["at_ms"] // 1000 * 1000)
    return f"Receipt {tombstone.receipt} was erased on {when} {people}. Ground: {facts['ground']}"


def erased_among(ids: Collection[str]) -> dict[str, str]:
    """By id, what became of it."""
    return {
        tombstone.receipt: describe_tombstone(tombstone)
        for tombstone in Tombstone.objects.filter(FastIn("receipt", ids))
    }
