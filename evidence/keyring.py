from collections.abc import Mapping

from evidence.errors import Malformed
from evidence.key_history.documents import parse_key_document
from evidence.key_history.merging import combine
from evidence.key_history.windows import IssuerKeys, KeyHistory, UnreadableHistory


class Keyring:
    """Key documents handed to the offline verifier, by file name, as one history for each issuer."""

    def __init__(self, documents: Mapping[str, bytes], only_issuer: str | None = None) -> None:
        self._only_issuer = only_issuer
        self._statements: list[IssuerKeys] = []
        self._histories: dict[str | None, KeyHistory | None] = {}
        self._unreadable: UnreadableHistory | None = None
        for name, data in documents.items():
            try:
                self._statements += parse_key_document(data).statements
            except Malformed as error:
                # The unreadable one could be the one that revokes a key, so the others cannot vouch alone.
                self._unreadable = UnreadableHistory(f"The key document {name} cannot be read. {error}")

    @property
    def speaks_for_anyone(self) -> bool:
        """Whether a document would be applied to every receipt, since nothing says whose it is."""
        return self._only_issuer is None and any(keys.issuer is None for keys in self._statements)

    def history_of(self, issuer: str | None) -> KeyHistory | UnreadableHistory | None:
        if self._only_issuer not in (None, issuer):
            return None
        if self._unreadable:
            return self._unreadable
        if issuer not in self._histories:
            statements = [keys for keys in self._statements if keys.issuer in (None, issuer)]
            self._histories[issuer] = combine(statements)
        return self._histories[issuer]
