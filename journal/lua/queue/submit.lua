--include archive/old_ids
-- Queues all of the commands or none. Returns what `ids` held for each: false if it was unknown,
-- '' if it was queued, else the seq of its outcome.
local lane, ids, head = KEYS[1], KEYS[2], KEYS[3]
local old, max_depth = open_old_ids(KEYS[4]), tonumber(ARGV[1])

if redis.call('EXISTS', head) == 0 then return 'no market' end
local depth = redis.call('XLEN', lane)
if max_depth and depth > 0 and depth + (#ARGV - 1) / 4 > max_depth then return depth end

local known = {}
for i = 2, #ARGV, 4 do
  local id, command, seen, by = unpack(ARGV, i, i + 3)
  if by ~= '' then
    redis.call('XADD', lane, '*', 'command', command, 'seen', seen, 'by', by)
  else
    redis.call('XADD', lane, '*', 'command', command, 'seen', seen)
  end
  local seq = redis.call('HGET', ids, id) or find_old_id(old, id) or false
  if not seq then redis.call('HSET', ids, id, '') end
  known[#known + 1] = seq
end
return known
