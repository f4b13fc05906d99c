"""Redis 7.2.0 to 7.2.4 write the Lua number 100000000 as `1e+8`, which is no integer to Python."""

from oddstree.journal.connection import store
from oddstree.journal.log.chain import Head
from oddstree.journal.log.recovery import recover
from oddstree.worker.deciding import Decider
from tests.journal.markets import edit, join, leader, opened, submit, work

# Any Redis then fails a script that hands it such a number.
STRICT = b"""
local real = redis
local redis = setmetatable({call = function(...)
  for _, value in ipairs({...}) do assert(type(value) ~= 'number' or math.abs(value) < 1e8) end
  return real.call(...)
end}, {__index = real})
"""


def test_the_id_of_event_100_million_has_its_outcome(journal, monkeypatch):
    source = store._source
    monkeypatch.setattr(store, "_source", lambda *it: source(*it).replace(b"\n", STRICT, 1))
    work(opened(journal), join("ann"))
    market = recover(journal)
    market.state.seq = 10**8 - 1
    market.head = Head(market.state.seq, market.head.hash)
    journal.store.call("SET", journal.store.keys.head, str(market.head))

    submit(journal, edit("round"))
    writer = leader(journal)
    assert writer.commit(Decider().process(market, writer.read(0))[0])
    assert journal.queue.outcome("ann", "round").seq == 10**8
    assert [first.seq for first in submit(journal, edit("round"))] == [10**8]
