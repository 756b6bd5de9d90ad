import hashlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evidence.errors import ProofError
from evidence.log.merkle import (
    AuditPaths,
    Frontier,
    Subtree,
    check_consistency,
    check_inclusion,
    leaf_hash,
    prove_consistency,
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


def by_level(read):
    return lambda wanted: [
        {subtree.number: node for subtree, node in read([Subtree(level, each) for each in numbers]).items()}
        for level, numbers in enumerate(wanted)
    ]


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
    for index, size in ((index, each) for each in ROOTS for index in range(each)):
        path = AuditPaths([index], size, by_level(read)).path(index)
        check_inclusion(index, size, LEAVES[index], path, ROOTS[size])
        for corrupt in corruptions(path):
            with pytest.raises(ProofError):
                check_inclusion(index, size, LEAVES[index], corrupt, ROOTS[size])


@settings(max_examples=500)
@given(st.data())
def test_checking_many_leaves_at_once_agrees_with_checking_each(read, data):
    size = data.draw(st.integers(1, SIZE))
    leaves = {index: LEAVES[index] for index in data.draw(st.sets(st.integers(0, size - 1), min_size=1))}
    level = data.draw(st.integers(0, size.bit_length()))
    spoilt = {
        Subtree(level, data.draw(st.integers(0, size >> level))): data.draw(st.sampled_from([b"", bytes(32)]))
    }
    if data.draw(st.integers(0, 4)) == 0:
        leaves[data.draw(st.sampled_from(sorted(leaves)))] = bytes(32)

    def damaged(subtrees):
        return {subtree: spoilt.get(subtree, node) for subtree, node in read(subtrees).items()}

    def holds(index):
        try:
            check_inclusion(
                index,
                size,
                leaves[index],
                AuditPaths([index], size, by_level(damaged)).path(index),
                ROOTS[size],
            )
        except ProofError:
            return False
        return True

    assert AuditPaths(leaves, size, by_level(damaged)).all_lead_to(ROOTS[size], leaves) == all(
        map(holds, leaves)
    )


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
    AuditPaths(
        [5],
        2**40 - 1,
        by_level(lambda subtrees: asked.extend(subtrees) or dict.fromkeys(subtrees, bytes(32))),
    )
    assert len(asked) < 80
