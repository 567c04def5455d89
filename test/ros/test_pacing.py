from distance_keeping.ros.pacing import PATIENCE, Backlog, Playhead


def test_the_playhead_keeps_the_rate_and_skips_jumps():
    head = Playhead(rate=2.0)
    assert head.move(100.0, 0.0, leads=True)
    assert head.is_due(0.0)
    head.move(101.0, 0.0, leads=True)
    assert not head.is_due(0.39)
    assert head.is_due(0.5)
    for t in (1e9, 5.0):
        assert head.move(t, 0.5, leads=True)
        assert (head.t, head.is_due(0.5)) == (t, True)
    assert not head.move(5.0, 0.5, leads=True)


def test_other_streams_cannot_make_the_playhead_jump():
    head = Playhead(rate=0.0)
    head.move(100.0, 0.0, leads=True)
    for t in (0.0, 1e9, 100.5, 99.9):
        assert not head.move(t, 0.0, leads=False)
    assert head.t == 100.5


def test_an_answer_from_before_a_loop_settles_nothing():
    backlog = Backlog()
    for t in (9.0, 0.0, 0.1):
        backlog.sent(t)
    backlog.answered(9.0)
    assert backlog.exceeds(1, 0.0)
    backlog.answered(0.1)
    assert not backlog.exceeds(0, 0.0)


def test_a_silent_node_is_passed_over_until_it_answers():
    backlog = Backlog()
    backlog.sent(1.0)
    assert all(backlog.exceeds(0, step / 10 * PATIENCE) for step in range(11))
    assert not backlog.exceeds(0, PATIENCE + 0.1)
    backlog.sent(2.0)
    assert not backlog.exceeds(0, PATIENCE + 1)
    backlog.answered(1.0)
    assert backlog.exceeds(0, PATIENCE + 2)
    assert backlog.timeouts == 1


def test_time_for_which_the_player_was_stopped_is_not_the_nodes_silence():
    backlog = Backlog()
    backlog.sent(1.0)
    assert backlog.exceeds(0, 0.0)
    assert backlog.exceeds(0, 10 * PATIENCE)
    assert backlog.timeouts == 0
