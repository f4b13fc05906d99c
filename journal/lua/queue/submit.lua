--include archive/old_ids
--include queue/lanes
-- Queues all of the commands or none. Returns what `ids` held for each: '' if it was unknown or
-- queued, else the seq of its outcome. From ARGV[3] on come the commands' ids, and then four
-- arguments for each entry: how many commands it has, their bytes, a lone one's seen, and by.
local lane, packs, ids, head = unpack(KEYS, 1, 4)
local old, max_depth, count = open_old_ids(KEYS[5]), tonumber(ARGV[1]), tonumber(ARGV[2])
local IDS_AT_ONCE = 1000

if redis.call('EXISTS', head) == 0 then return 'no market' end
local depth = depth_of(lane, packs)
if max_depth and depth > 0 and depth + count > max_depth then return depth end
if depth == 0 then redis.call('DEL', packs) end

for i = count + 3, #ARGV, 4 do
  local held, bytes, seen, by = tonumber(ARGV[i]), unpack(ARGV, i + 1, i + 3)
  if held > 1 then
    redis.call('HSET', packs, redis.call('XADD', lane, '*', 'commands', bytes, 'by', by), held)
    redis.call('HINCRBY', packs, 'extra', held - 1)
  elseif by ~= '' then
    redis.call('XADD', lane, '*', 'command', bytes, 'seen', seen, 'by', by)
  else
    redis.call('XADD', lane, '*', 'command', bytes, 'seen', seen)
  end
end

local known = {}
for first = 3, count + 2, IDS_AT_ONCE do
  local last, new, length = math.min(first + IDS_AT_ONCE - 1, count + 2), {}, 0
  local seqs = redis.call('HMGET', ids, unpack(ARGV, first, last))
  for i = first, last do
    local seq = seqs[i - first + 1] or find_old_id(old, ARGV[i])
    if not seq then new[length + 1], new[length + 2], length = ARGV[i], '', length + 2 end
    known[i - 2] = seq or ''
  end
  if length > 0 then redis.call('HSET', ids, unpack(new)) end
end
return known
