from types import SimpleNamespace

from services.closes.jobs import PerCycle


def test_partitions_in_different_cycles_do_not_make_each_other_start_again():
    made = []
    shared = PerCycle(lambda share: made.append(share.started.cycle) or share.started.cycle)
    jobs = [shared.lazily(SimpleNamespace(started=SimpleNamespace(cycle=cycle))) for cycle in (0, 0, 1)]
    assert made == []
    assert [job() for job in jobs * 2] == [0, 0, 1] * 2
    assert made == [0, 1]
