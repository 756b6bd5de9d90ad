from opentimestamps.core.notary import BitcoinBlockHeaderAttestation
from opentimestamps.core.op import OpReverse
from opentimestamps.core.timestamp import Timestamp

from evidence.timestamps import ots


def test_a_proof_that_reverses_its_message_is_read_even_where_warnings_are_errors():
    end = Timestamp(b"cba")
    end.attestations.add(BitcoinBlockHeaderAttestation(7))
    assert ots.blocks_named(ots.parse_fragment(OpReverse.TAG + ots.serialize(end), b"abc")) == [(7, b"cba")]
