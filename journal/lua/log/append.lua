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
local function call_in_parts(command, key, first, last)
  for from = first, last, 4000 do
    redis.call(command, key, unpack(ARGV, from, math.min(from + 3999, last)))
  end
end

-- Takes five lists: the entries, the pairs for `ids`, those for `history`, each outcome with its
-- count, and the bytes of the events. An entry has four values: its stream id, its body or bodies,
-- their hashes, and the worker's times, which may be empty.
local function append_events(next_list)
  local first, last = next_list()
  for i = first, last, 4 do
    local entry, bodies, hashes, spent = unpack(ARGV, i, i + 3)
    local fields = {'body', bodies, 'hash', hashes}
    if #hashes > 32 then fields[1], fields[3] = 'bodies', 'hashes' end
    if spent ~= '' then fields[5], fields[6] = 'spent', spent end
    redis.call('XADD', events, entry, unpack(fields))
  end
  call_in_parts('HSET', ids, next_list())
  call_in_parts('ZADD', history, next_list())
  first, last = next_list()
  for i = first, last, 2 do redis.call('HINCRBY', outcomes, ARGV[i], ARGV[i + 1]) end
  redis.call('INCRBY', size, ARGV[next_list()])
end

