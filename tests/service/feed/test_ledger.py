from hypothesis import given
from hypothesis import strategies as st
from stopewatch.service.feed.ledger import Ledger


def released(ledger, **options):
    return list(iter(lambda: ledger.release(**options), None))


@given(st.lists(st.integers(1, 30)), st.permutations(range(1, 31)), st.integers(1, 10))
def test_any_order_with_repeats_comes_out_once_and_in_order(repeats, rest, first):
    ledger, out = Ledger(first), []
    for seq in [*repeats, *rest]:
        ledger.offer(seq, seq)
        out += released(ledger)
        assert ledger.complete == (out[-1] if out else first - 1)
    assert out == list(range(first, 31))
    assert ledger.missing == []


def test_going_past_a_gap_leaves_it_open():
    ledger = Ledger(1)
    ledger.offer(4, 4)
    assert (released(ledger), released(ledger, past_gaps=True), ledger.complete) == ([], [4], 0)
    for seq in (4, 1, 3):
        ledger.offer(seq, seq)
    assert released(ledger) == [1]
    assert ledger.close(1, 9) == 1
    assert (released(ledger), ledger.complete) == ([3], 4)
