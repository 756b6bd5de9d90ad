"""What a reviewer can do about each kind of finding."""

from archive.models import Reason

_ASK_THE_ISSUER = "Ask the issuer whether they made these receipts."
_ASK_FOR_THE_ORIGINAL = "Ask the sender for the original, and find out who handled it on the way."
_SEE_THE_OPERATOR = (
    "The fault is in the archive, not with the issuer. Tell the operator, and keep any other copy."
)
WHAT_TO_DO = {
    Reason.STOLEN_KEY: (
        "Nothing proves that these are older than the theft, so the thief could have made any of them. "
        "Ask the issuer which are theirs. An older timestamp proof can save a receipt."
    ),
    Reason.NEVER_ISSUED: "The archive's own key may be stolen. Tell a key officer now.",
    Reason.CHANGED_IN_STORE: _SEE_THE_OPERATOR,
    Reason.ALTERED: f"The content disagrees with its own hash. {_ASK_FOR_THE_ORIGINAL}",
    Reason.BAD_SIGNATURE: f"The signature does not fit the content and the key. {_ASK_FOR_THE_ORIGINAL}",
    Reason.CHANGE_HELD: "A later key document would allow these. A key officer must decide whether to accept it.",
    Reason.BACKDATED: f"They claim a time before their key had authority. {_ASK_THE_ISSUER}",
    Reason.RETIRED_KEY: f"They claim a time after their key's authority had ended. {_ASK_THE_ISSUER}",
    Reason.OUTSIDE_WINDOW: f"Their key had no authority at a time that they claim. {_ASK_THE_ISSUER}",
    Reason.UNKNOWN_KEY: f"The issuer's keys, as the archive has them, do not include the signer. {_ASK_THE_ISSUER}",
    Reason.WRONG_ISSUER: f"The key does not sign for the issuer that they name. {_ASK_THE_ISSUER}",
    Reason.AMBIGUOUS_KEY: "Ask the issuer which entry of their key document is right.",
    Reason.WRONG_ALGORITHM: f"The issuer published this key for another algorithm. {_ASK_THE_ISSUER}",
    Reason.WEAK_KEY: f"Anyone could work this key out. {_ASK_THE_ISSUER}",
    Reason.UNREADABLE: _SEE_THE_OPERATOR,
    Reason.RECORD_DAMAGED: _SEE_THE_OPERATOR,
    Reason.KEYS_UNREADABLE: _SEE_THE_OPERATOR,
    Reason.NO_KEYS: (
        "These are not shown to be genuine or forged. Have a key officer add the issuer. "
        "Those that then pass leave this list by themselves."
    ),
    Reason.NOT_OBSERVED: (
        "These are not shown to be genuine or forged. Have a key officer add a copy of the issuer's keys from "
        "that time. Those that then pass leave this list by themselves."
    ),
    Reason.PASSES_NOW: "Each receipt's recorded verifications say what changed. Check that the change was right.",
}
