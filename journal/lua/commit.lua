-- Moves a batch from the queue to the log. Redis undoes nothing, so every check comes first.
local lease, commands = KEYS[8], KEYS[9]
local worker, old_head, new_head, is_durable = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == '1'
local taken = tonumber(ARGV[5])

-- A lease that merely lapsed will do, or a command that outlasts it could never be committed.
if (redis.call('GET', lease) or worker) ~= worker then return 'lease' end
if redis.call('GET', head) ~= old_head then return 'head' end

append_events(6 + taken)
redis.call('SET', head, new_head)
if is_durable then mark_durable(new_head) end
redis.call('XDEL', commands, unpack(ARGV, 6, 5 + taken))
-- A stream's ids only rise. Deleting it forgets an id that someone set far ahead.
if redis.call('XLEN', commands) == 0 then redis.call('DEL', commands) end
return 'ok'
