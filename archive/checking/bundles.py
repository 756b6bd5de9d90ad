"""Whether a bundle is, to the byte, one that this archive exported."""

from anchoring.log.entries import find_entries
from archive.checking.answer import Answer, GivenFile
from archive.rendering.counting import counted
from archive.rendering.local_times import local_time
from evidence.base.encoding import sha256
from evidence.bundle import layout
from evidence.bundle.files import BundleAltered, BundleRefused, open_bundle
from evidence.bundle.integrity import check_integrity
from evidence.errors import quoted
from evidence.log.entry import Kind

_KIND = "A bundle"


def about_bundle(file: GivenFile) -> Answer | None:
    if file.copy is None:
        return None
    try:
        with open_bundle(file.copy) as files:
            if files is None or not any(name in files.names for name in (layout.SEAL, layout.ABOUT)):
                return None
            intact, seal = check_integrity(files, lambda _: None), files.read(layout.SEAL)
    except BundleRefused as error:
        return Answer(_KIND, "This bundle is not safe to read", "bad", [str(error)])
    except BundleAltered as error:
        return Answer(_KIND, "This bundle was altered", "bad", [str(error)])
    # Anyone can seal a bundle in our name, and a thief with our key. Only ours have their seal in our log.
    if not find_entries([Kind.SEAL], [sha256(seal.strip())]):
        sentence = (
            f"It says that it is from {quoted(intact.issuer, 200)}, and its files match its own seal. That seal is "
            "not in this archive's log, so nothing here shows who made it. Its receipts were not judged."
        )
        return Answer(
            _KIND, "This archive has no record of this bundle", "open", [sentence], next_step="verifier"
        )
    about = intact.about
    recipient = f", for {quoted(about['recipient'], 200)}" if about["recipient"] else ""
    sentences = [
        f"{about['exported_by']} exported it on {local_time(about['exported_at_ms'])}{recipient}.",
        f"It holds {counted(about['receipts'], 'receipt')}. Its scope: {about['scope']}.",
        "That says nothing of their verdicts, which are in its report and may have changed since.",
    ]
    return Answer(
        _KIND,
        "This archive exported this bundle, and it is unchanged",
        "good",
        sentences,
        next_step="verifier",
    )
