"""The state of the archive's own keys, in words for the command line and the admin."""

from dataclasses import dataclass

from evidence.base.ed25519 import fingerprint
from evidence.base.times import MINUTE, readable_time
from evidence.key_history.windows import KeyStatus, KeyWindow
from groundwork.clock import now_ms
from keys.custody import CUSTODIES
from keys.own.destruction import destruction_due_ms
from keys.own.publication import published_windows
from keys.own.rotation import Proposal, open_proposal
from keys.own.rotation_season import rotation_warning
from keys.own.signer import held_key, own_history


@dataclass(frozen=True, slots=True)
class OwnKey:
    window: KeyWindow
    fingerprint: str
    private_part: str
    can_roll_back: bool


def key_overview() -> list[OwnKey]:
    """Newest first."""
    history, keys = own_history(), []
    for window in published_windows():
        held, due_ms = held_key(window), destruction_due_ms(window.public_key, history)
        can_roll_back = bool(held and due_ms and window.status is KeyStatus.DEPRECATED)
        if held is None:
            private_part = (
                "Its private part was destroyed." if window.made_here else "It was used before this archive."
            )
        else:
            private_part = f"Its private part is in {CUSTODIES[held.custody]}"
            private_part += f", and is destroyed on {readable_time(due_ms)}." if due_ms else "."
            private_part += " A rollback is possible only until then." if can_roll_back else ""
        keys.append(OwnKey(window, fingerprint(window.public_key), private_part, can_roll_back))
    return keys


def proposal_in_words(proposal: Proposal) -> str:
    plan = proposal.plan
    what = f"a rollback to {plan.back_to}" if plan.back_to else "a rotation"
    when = "at once" if plan.effective_ms is None else f"at {readable_time(plan.effective_ms)}"
    details = [
        f"into {CUSTODIES[plan.custody]}" if plan.custody else "",
        f"to the existing key {plan.existing}" if plan.existing else "",
        "with the old key marked as lost" if plan.old_key_lost else "",
    ]
    state = (
        f"{proposal.approver} approved it" if proposal.approver else "It needs another key officer's approval"
    )
    return f"{proposal.proposer} proposed {', '.join(filter(None, [f'{what} {when}', *details]))}. {state}."


def what_needs_an_officer() -> list[str]:
    proposal = open_proposal()
    if proposal is None:
        return list(filter(None, [rotation_warning()]))
    if proposal.approver is None:
        return [proposal_in_words(proposal)]
    if now_ms() > (proposal.plan.effective_ms or 0) + 10 * MINUTE:
        return ["The approved key rotation is overdue. Check the workers and the signer."]
    return []
