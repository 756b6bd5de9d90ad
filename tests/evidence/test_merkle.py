import hashlib

import pytest

from evidence.errors import ProofError
from evidence.merkle import (
    Frontier,
    Subtree,
    check_consistency,
    check_inclusion,
    leaf_hash,
    prove_consistency,
    prove_inclusions,
)

SIZE = 70
LEAVES = [leaf_hash(bytes([number])) for number in range(SIZE)]


def root_by_the_rfc(leaves):
    if len(leaves) == 1:
        return leaves[0]
    half = max(2**power for power in range(8) if 2**power < len(leaves))
    return hashlib.sha256(b"\x01" + root_by_the_rfc(leaves[:half]) + root_by_the_rfc(leaves[half:])).digest()


ROOTS = {size: root_by_the_rfc(LEAVES[:size]) for size in range(1, SIZE + 1)}


@pytest.fixture(scope="module")
def read():
    frontier, stored = Frontier(), {}
    for number, leaf in enumerate(LEAVES):
        stored |= {Subtree(0, number): leaf} | frontier.append(leaf)
    return lambda subtrees: {subtree: stored[subtree] for subtree in subtrees}


def corruptions(proof):
    yield [*proof, bytes(32)]
    for place, node in enumerate(proof):
        yield [*proof[:place], bytes([node[0] ^ 1]) + node[1:], *proof[place + 1 :]]
        yield proof[:place] + proof[place + 1 :]


def test_a_frontier_resumed_at_any_size_has_the_rfc_roots(read):
    for size in range(SIZE):
        frontier = Frontier.resume(size, read)
        frontier.append(LEAVES[size])
        assert frontier.root() == ROOTS[size + 1]


def test_every_inclusion_proof_holds_and_no_corruption_of_it(read):
    leaves = [(index, size) for size in ROOTS for index in range(size)]
    for (index, size), path in zip(leaves, prove_inclusions(leaves, read), strict=True):
        check_inclusion(index, size, LEAVES[index], path, ROOTS[size])
        for corrupt in corruptions(path):
            with pytest.raises(ProofError):
                check_inclusion(index, size, LEAVES[index], corrupt, ROOTS[size])


def test_every_consistency_proof_holds_and_no_corruption_of_it(read):
    for new in ROOTS:
        for old in range(1, new + 1):
            proof = prove_consistency(old, new, read)
            check_consistency(old, new, ROOTS[old], ROOTS[new], proof)
            for old_root, corrupt in [
                (bytes(32), proof),
                *((ROOTS[old], each) for each in corruptions(proof)),
            ]:
                with pytest.raises(ProofError):
                    check_consistency(old, new, old_root, ROOTS[new], corrupt)


def test_a_proof_in_a_huge_log_reads_few_hashes():
    asked = []
    prove_inclusions(
        [(5, 2**40 - 1)], lambda subtrees: asked.extend(subtrees) or dict.fromkeys(subtrees, bytes(32))
    )
    assert len(asked) < 80
