from django.core.exceptions import ObjectDoesNotExist
from django.db import models

from evidence.log.checkpoint import commitment
from evidence.log.entry import Entry
from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField, RowNumberField


class EntryFields(models.Model):
    kind = models.PositiveSmallIntegerField()
    salt = BytesField()
    digest = BytesField(db_index=True)

    class Meta:
        abstract = True

    @property
    def entry(self) -> Entry:
        return Entry(self.kind, self.salt, self.digest)

    @property
    def is_blank(self) -> bool:
        return not self.salt and not self.digest


class QueuedEntry(EntryFields):
    """Committed together with its item. The sequencer moves it into the log."""

    queued_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["kind"], name="queue_by_kind")]


class LogEntry(EntryFields, AppendOnly):
    position = RowNumberField(primary_key=True)
    leaf_hash = BytesField()

    # An erasure blanks an entry. One that a restore lost can be filled in.
    updatable_if = (
        "NEW.position = OLD.position AND NEW.leaf_hash = OLD.leaf_hash AND (OLD.kind = 0 OR "
        "length(NEW.salt) = 0 AND length(NEW.digest) = 0 AND NEW.kind = OLD.kind "
        "AND EXISTS (SELECT 1 FROM anchoring_erasedentry e WHERE e.position = OLD.position))"
    )

    class Meta(AppendOnly.Meta):
        indexes = [
            # Key events are read before every verdict, and must not be searched for among receipts.
            models.Index(fields=["kind", "position"], name="log_by_kind")
        ]


class ErasedEntry(AppendOnly):
    """An entry whose salt and digest may be blanked. Its leaf hash stays, and says nothing."""

    position = models.BigIntegerField(primary_key=True)

    class Meta:
        default_permissions = ()


class Intake(models.Model):
    """Entries from `position` on were taken into the log together. The oldest of them was queued then."""

    position = models.BigIntegerField(primary_key=True)
    queued_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class TreeNode(AppendOnly):
    """The hash of a complete subtree. `place` is its in-order number in the tree."""

    place = RowNumberField(primary_key=True)
    hash = BytesField()


class Checkpoint(AppendOnly):
    size = models.BigIntegerField("entries", primary_key=True)
    root = BytesField()
    note = BytesField()
    signed_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Checkpoint {self.size}"

    @property
    def commitment(self) -> bytes:
        return commitment(self.root, self.note)


class State(models.TextChoices):
    PROMISED = "promised"
    ATTESTED = "attested"
    CONFIRMED = "confirmed"
    ABANDONED = "abandoned"
    TOKEN = "token"  # noqa: S105 - a received RFC 3161 token, which has nothing to wait for


OPEN_STATES = (State.PROMISED, State.ATTESTED)


class TrackedProof(models.Model):
    """A proof fragment that the workers upgrade and confirm."""

    calendar = models.CharField(max_length=TEXT_LENGTH)
    state = models.CharField(max_length=10, choices=State, default=State.PROMISED)
    message = BytesField()
    proof = BytesField()
    height = models.IntegerField("block", null=True)
    submitted_at = models.DateTimeField()
    polls = models.PositiveIntegerField(default=0)
    due_at = models.DateTimeField()
    waits_for = models.IntegerField(null=True)
    """The lowest block that it names, while that is far beyond the header sources' newest."""

    class Meta:
        abstract = True

    def is_still(self, *states: State) -> bool:
        """Reads the row again. Another worker may have changed or deleted it."""
        try:
            self.refresh_from_db()
        except ObjectDoesNotExist:
            return False
        return self.state in states


class Submission(TrackedProof):
    """One calendar's proof of one checkpoint's commitment."""

    checkpoint = models.ForeignKey(Checkpoint, models.PROTECT)
    overtaken_at = models.DateTimeField(null=True)
    """When the calendar had no proof of it, although it had one of a later submission."""

    class Meta:
        default_permissions = ("view",)
        verbose_name = "anchor"
        indexes = [
            models.Index(fields=["state", "checkpoint"]),
            models.Index(fields=["state", "height", "checkpoint"]),
        ]


class ReceivedProof(TrackedProof):
    """A proof that someone else made, of a file whose digest is `message`."""

    digest = models.CharField(max_length=64, unique=True)
    as_given = BytesField()
    algorithm = models.CharField(max_length=10)

    class Meta:
        db_table = "anchoring_outsideproof"
        default_permissions = ()
        indexes = [models.Index(fields=["state", "due_at"])]


class Timestamp(AppendOnly):
    """An RFC 3161 authority's reply about a checkpoint's signed note, byte for byte. The log holds its digest."""

    checkpoint = models.ForeignKey(Checkpoint, models.PROTECT)
    authority = models.CharField(max_length=TEXT_LENGTH)
    stamped_at = models.DateTimeField()
    digest = models.CharField(max_length=64, unique=True)
    content = BytesField()


class EarliestTimestamp(models.Model):
    """The token that proves the earliest time for the entries from the row before up to `size`."""

    size = models.BigIntegerField(primary_key=True)
    existed_by_ms = models.BigIntegerField(db_index=True)
    timestamp = models.ForeignKey(Timestamp, models.DO_NOTHING, db_constraint=False, db_index=False)

    class Meta:
        default_permissions = ()


class RootsInUse(models.Model):
    """The roots under which the earliest tokens and the listed verdicts were worked out. At most one row."""

    fingerprint = models.CharField(max_length=64, primary_key=True)

    class Meta:
        default_permissions = ()


Tracked = Submission | ReceivedProof
TRACKED: tuple[type[Tracked], ...] = (Submission, ReceivedProof)


class BlockHeader(models.Model):
    """A header that the sources agreed on, with enough confirmations, and that a proof of ours needs."""

    height = models.IntegerField(primary_key=True)
    raw = BytesField()
    is_disputed = models.BooleanField(default=False)
    """The integrity check found that it is not in the chain. The workers then replace it."""

    class Meta:
        default_permissions = ()


class Endpoint(models.Model):
    """How one outside server has been answering one kind of request."""

    class Role(models.TextChoices):
        SUBMIT = "submit", "Calendar, for submitting"
        UPGRADE = "upgrade", "Calendar, for proofs"
        HEADERS = "headers", "Block headers"
        STAMP = "stamp", "Timestamp authority"

    role = models.CharField(max_length=10, choices=Role)
    url = models.CharField("URL", max_length=TEXT_LENGTH)
    failures = models.PositiveIntegerField("failures in a row", default=0)
    last_error = models.TextField(blank=True)
    answered_at = models.DateTimeField("last good answer", null=True)
    due_at = models.DateTimeField("next try", null=True)

    class Meta:
        default_permissions = ("view",)
        verbose_name = "outside server"
        constraints = [models.UniqueConstraint(fields=["role", "url"], name="one_endpoint_per_role")]


class Incident(models.Model):
    """An outage, a garbage reply or a false attestation. Repeats are counted, not listed."""

    url = models.CharField("server", max_length=TEXT_LENGTH)
    message = models.CharField(max_length=TEXT_LENGTH)
    times = models.PositiveIntegerField(default=0)
    first_at = models.DateTimeField("first")
    last_at = models.DateTimeField("last", db_index=True)

    class Meta:
        default_permissions = ("view",)
        indexes = [models.Index(fields=["url", "last_at"])]
