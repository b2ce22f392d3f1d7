from dissectors import memo


def test_memos_share_one_bound_and_stay_right(monkeypatch):
    monkeypatch.setattr(memo, "MOST", 10)
    doubles, squares = memo.Memo(lambda n: 2 * n), memo.Memo(lambda n: n * n)
    for n in range(50):
        assert (doubles[n], squares[n], doubles[n]) == (2 * n, n * n, 2 * n)
        assert len(doubles) + len(squares) <= 10
