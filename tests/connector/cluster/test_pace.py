from mcprioq.connector.process import pace


def test_a_calm_loop_slows_down_and_news_brings_the_next_report_forward(clock):
    loop = pace.Pace()
    assert (loop.wait, loop.report_due) == (pace.WAIT_SECONDS, True)
    clock.sleep(pace.CALM_AFTER_SECONDS)
    loop.reported()
    clock.sleep(pace.REPORT_SECONDS)
    assert (loop.wait, loop.report_due) == (pace.CALM_WAIT_SECONDS, False)
    loop.stir()
    assert (loop.wait, loop.report_due) == (pace.WAIT_SECONDS, True)
    loop.reported(rest=1.0)
    clock.sleep(pace.REPORT_SECONDS)
    assert not loop.report_due
    loop.reported()
    clock.sleep(pace.CALM_AFTER_SECONDS + pace.CALM_REPORT_SECONDS)
    assert loop.report_due
