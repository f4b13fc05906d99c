-- The start of every script that writes the log. Their keys begin alike.
local events, head, durable, ids, history, outcomes, size = unpack(KEYS, 1, 7)

local function mark_durable(new_head)
  local last = redis.call('XREVRANGE', durable, '+', '-', 'COUNT', 1)[1]
  if last and last[2][2] == new_head then return end
  redis.call('XADD', durable, 'MAXLEN', 1, string.match(new_head, '^%d+') .. '-1', 'head', new_head)
end

-- The arguments from ARGV[start] on are lists, each after its length. Each call of the function
-- that this returns gives the places of the next list's first and last value.
local function lists_from(start)
  return function()
    local first, last = start + 1, start + tonumber(ARGV[start])
    start = last + 1
    return first, last
  end
end

-- A call costs more than the write that it makes, and unpack takes fewer than 8,000 values.
local function call_in_parts(command, key, values)
  for from = 1, #values, 4000 do
    redis.call(command, key, unpack(values, from, math.min(from + 3999, #values)))
  end
end

-- Takes two lists. The first has four values for each entry: its stream id, its body or bodies,
-- their hashes, and the worker's times, which may be empty. The second has the msgpack of the
-- pairs for `ids`, those for `history` and the counts of outcomes, and then the events' bytes.
-- A seq comes as a string, because Redis 7.2.0 to 7.2.4 write the number 100000000 as `1e+8`.
local function append_events(next_list)
  local first, last = next_list()
  local indexes, bytes = unpack(ARGV, next_list())
  local used, lines, counts = unpack(cmsgpack.unpack(indexes))
  for i = first, last, 4 do
    local entry, bodies, hashes, spent = unpack(ARGV, i, i + 3)
    local fields = {'body', bodies, 'hash', hashes}
    if #hashes > 32 then fields[1], fields[3] = 'bodies', 'hashes' end
    if spent ~= '' then fields[5], fields[6] = 'spent', spent end
    redis.call('XADD', events, entry, unpack(fields))
  end
  call_in_parts('HSET', ids, used)
  call_in_parts('ZADD', history, lines)
  for outcome, count in pairs(counts) do redis.call('HINCRBY', outcomes, outcome, count) end
  redis.call('INCRBY', size, bytes)
end

