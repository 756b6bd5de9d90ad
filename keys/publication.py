from typing import Any

from evidence.key_documents import cycles_jwks
from keys.identity import identity
from keys.own import own_history


def cycles_key_set() -> dict[str, Any]:
    return cycles_jwks.publish(identity().issuer, own_history().windows)
