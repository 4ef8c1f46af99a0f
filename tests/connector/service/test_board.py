from contextlib import closing

from mcprioq.connector.service.board import Board


def test_shares_never_exceed_the_budget_and_all_of_it_can_be_spent():
    with closing(Board.create(workers=3)) as board:
        board.allow(1000)
        assert not board.give_back(board.take())
        assert sum(iter(board.take, 0)) == 1000
        assert board.give_back(-5) and board.take() == 0
        board.allow(None)
        assert board.take() and not board.give_back(0)


def test_the_publisher_gets_the_oldest_unread_timestamp():
    with closing(Board.create(workers=2)) as board:
        reader = Board(board.descriptor)
        for worker, timestamp in ((0, 300), (1, 200), (1, 400)):
            board.counted(worker, timestamp)
        board.set_behind(1, True)
        assert (reader.take_oldest(), reader.take_oldest(), reader.behind) == (200, None, True)
