"""What is left of an upgrade once the tables are migrated."""

from anchorhold.commands.support.corrections import apply_corrections
from anchorhold.commands.support.terminal import Progress, say
from anchorhold.environment import DEFAULT_PORT
from anchorhold.home import set_up
from anchoring.log.fork_guard import WouldFork
from archive.operations.store_upgrade import UpgradeUndone, upgrade_store
from archive.search.index import complete_index, unindexed
from evidence.errors import ProofError
from keys.store.identity import Identity


def set_up_and_upgrade(actor: str, port: int = DEFAULT_PORT) -> Identity:
    """In one step: a receipt stored between the two would pass for one of an older version."""
    archive = set_up(actor, port)
    finish_upgrade()
    return archive


def finish_upgrade(*, is_restored: bool = False) -> None:
    """Safe to interrupt and to repeat. An archive whose log has stopped must still open."""
    try:
        upgrade_store(Progress("entries and proofs upgraded").advance, is_restored=is_restored)
    except WouldFork:
        say("The upgrade is not finished, since the log has stopped. `resume-log` finishes it.")
    except UpgradeUndone as error:
        say(str(error))
    except ProofError as error:
        say(f"The upgrade is not finished, since the log is damaged. {error} Run `audit`.")
    apply_corrections()
    index_with_progress()


def index_with_progress() -> None:
    complete_index(Progress("receipts indexed for search", unindexed().count()).advance)
