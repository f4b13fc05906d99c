-- The start of every script that writes the log. Their keys begin alike.
local events, head, durable, ids, history, outcomes, size = unpack(KEYS, 1, 7)

local function mark_durable(new_head)
  local last = redis.call('XREVRANGE', durable, '+', '-', 'COUNT', 1)[1]
  if last and last[2][2] == new_head then return end
  redis.call('XADD', durable, 'MAXLEN', 1, string.match(new_head, '^%d+') .. '-1', 'head', new_head)
end

local function add_pair(list, one, other)
  local length = #list
  list[length + 1], list[length + 2] = one, other
end

-- From ARGV[first] on, each event has seven arguments: its stream id, body and hash, its fields in
-- `ids` and `history`, its outcome, and the worker's time. Any of the last four may be empty.
local function append_events(first)
  local counts, bytes, used, lines = {}, 0, {}, {}
  for i = first, #ARGV, 7 do
    local entry, body, hash, id, line, outcome, spent = unpack(ARGV, i, i + 6)
    if spent == '' then
      redis.call('XADD', events, entry, 'body', body, 'hash', hash)
    else
      redis.call('XADD', events, entry, 'body', body, 'hash', hash, 'spent', spent)
    end
    bytes = bytes + #body + #hash
    if id ~= '' then add_pair(used, id, string.sub(entry, 1, -3)) end
    if line ~= '' then add_pair(lines, '0', line) end
    if outcome ~= '' then counts[outcome] = (counts[outcome] or 0) + 1 end
  end
  -- A call costs more than the write that it makes. unpack takes the pairs of up to 3,999 events.
  if used[1] then redis.call('HSET', ids, unpack(used)) end
  if lines[1] then redis.call('ZADD', history, unpack(lines)) end
  redis.call('INCRBY', size, bytes)
  for outcome, count in pairs(counts) do
    redis.call('HINCRBY', outcomes, outcome, count)
  end
end

