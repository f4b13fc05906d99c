--include log/append
-- Moves a batch from the queue to the log. Redis undoes nothing, so every check comes first.
local lease, urgent, commands = unpack(KEYS, 8, 10)
local worker, old_head, new_head, is_durable = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == '1'
-- The ids of the entries that were taken from each lane follow, and then the events.
local last_urgent = 6 + tonumber(ARGV[5])
local last_taken = last_urgent + tonumber(ARGV[6])

local function remove(lane, first, last)
  if first > last then return end
  redis.call('XDEL', lane, unpack(ARGV, first, last))
  -- A stream's ids only rise. Deleting it forgets an id that someone set far ahead.
  if redis.call('XLEN', lane) == 0 then redis.call('DEL', lane) end
end

-- A lease that merely lapsed will do, or a command that outlasts it could never be committed.
if (redis.call('GET', lease) or worker) ~= worker then return 'lease' end
if redis.call('GET', head) ~= old_head then return 'head' end

append_events(last_taken + 1)
redis.call('SET', head, new_head)
if is_durable then mark_durable(new_head) end
remove(urgent, 7, last_urgent)
remove(commands, last_urgent + 1, last_taken)
return 'ok'
