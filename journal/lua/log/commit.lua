--include log/append
-- Moves a batch from the queue to the log. Redis undoes nothing, so every check comes first.
local lease, urgent, urgent_packs, commands, packs = unpack(KEYS, 8, 12)
local worker, old_head, new_head, is_durable = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == '1'

-- Takes a list of pairs: an entry's id, and how many of its commands are still left.
local function remove(lane, lane_packs, first, last)
  local finished, extra = {}, 0
  for i = first, last, 2 do
    local id, left = ARGV[i], tonumber(ARGV[i + 1])
    local before = tonumber(redis.call('HGET', lane_packs, id))
    if before and left < before then
      extra = extra + before - math.max(left, 1)
      if left > 0 then
        redis.call('HSET', lane_packs, id, left)
      else
        redis.call('HDEL', lane_packs, id)
      end
    end
    if left == 0 then finished[#finished + 1] = id end
  end
  if extra > 0 then redis.call('HINCRBY', lane_packs, 'extra', -extra) end
  if not finished[1] then return end
  redis.call('XDEL', lane, unpack(finished))
  -- A stream's ids only rise. Deleting it forgets an id that someone set far ahead.
  if redis.call('XLEN', lane) == 0 then redis.call('DEL', lane, lane_packs) end
end

-- A lease that merely lapsed will do, or a command that outlasts it could never be committed.
if (redis.call('GET', lease) or worker) ~= worker then return 'lease' end
if redis.call('GET', head) ~= old_head then return 'head' end

local next_list = lists_from(5)
append_events(next_list)
redis.call('SET', head, new_head)
if is_durable then mark_durable(new_head) end
remove(urgent, urgent_packs, next_list())
remove(commands, packs, next_list())
return 'ok'
