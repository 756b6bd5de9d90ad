import socket
from argparse import ArgumentParser, Namespace

from django.conf import settings

from anchorhold.commands.support.options import add_port
from anchorhold.commands.support.terminal import operator, say
from anchorhold.commands.support.upgrade import set_up_and_upgrade
from anchorhold.home import FIRST_ACCOUNT, create_first_account
from anchorhold.processes.supervisor import LOOPBACK, listen, supervise
from anchoring.status import anchoring_status
from keys.integrity import missing_secrets
from keys.store.identity import Identity


def add_arguments(parser: ArgumentParser) -> None:
    add_port(parser)


def run(options: Namespace) -> int:
    with listen(options.port) as listener:
        archive = set_up_and_upgrade(operator(), listener.getsockname()[1])
        serve(listener, archive)
    return 0


def serve(listener: socket.socket, archive: Identity) -> None:
    address = f"http://{LOOPBACK}:{listener.getsockname()[1]}"

    def announce() -> None:
        password = create_first_account()
        say("", f"Anchorhold is up. Its data is in {settings.HOME}.", "")
        say(f"    Admin     {address}/admin/", f"    API docs  {address}/api/v1/docs")
        if password:
            say(
                f"    User      {FIRST_ACCOUNT}",
                f"    Password  {password}",
                "",
                "The password is shown only this once.",
            )
        if archive.is_practice:
            say("This is a practice archive: its anchors are not in Bitcoin and prove nothing.")
        say(*missing_secrets())
        say(*filter(None, [anchoring_status().obstacle]), "Ctrl-C stops it.")

    supervise(listener, archive.issuer, announce)
    say("Stopped.")
