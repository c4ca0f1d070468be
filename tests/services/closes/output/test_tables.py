import io
from random import Random

import pytest

from services.closes.output import tables


@pytest.mark.parametrize("held_bytes", [1, 20_000, 10**9])
def test_lines_come_in_order_and_the_last_of_a_key_stands(monkeypatch, held_bytes):
    monkeypatch.setattr(tables, "HELD_BYTES", held_bytes)
    monkeypatch.setattr(tables, "_BLOCK_BYTES", 2000)
    random, scratch = Random(1), io.BytesIO()
    lines = [
        (random.choice("ab"), "".join(random.choices("0é\x01z", k=n % 5)), b"%d" % n) for n in range(1000)
    ]
    lines.insert(0, ("early", "", b"alone"))
    sorter = tables.LineSorter(scratch)
    sorter.add(lines)
    assert bool(scratch.getvalue()) == (held_bytes < 10**9)
    assert sorter.names() == ["a", "b", "early"]
    for name in sorter.names() * 2:
        last = {key.encode(): content for file, key, content in lines if file == name}
        assert list(sorter.contents(name)) == [last[key] for key in sorted(last)]
