--include log/append
-- Writes part of a log into a market that is not open. The last part opens it.
local restoring = KEYS[8]
local writer, is_first, last_head = ARGV[1], ARGV[2] == '1', ARGV[3]

if redis.call('EXISTS', head) == 1 then return 'exists' end
if is_first then
  redis.call('UNLINK', unpack(KEYS))
  redis.call('SET', restoring, writer)
elseif redis.call('GET', restoring) ~= writer then
  return 'superseded'
end

append_events(lists_from(4))
if last_head ~= '' then
  redis.call('SET', head, last_head)
  mark_durable(last_head)
  redis.call('DEL', restoring)
end
return 'ok'
