-- Publishes a snapshot and adds to the timings. Neither is worth an fsync.
local lease, snapshot, timings = unpack(KEYS)
local worker, channel, seq, json = unpack(ARGV, 1, 4)

if redis.call('GET', lease) ~= worker then return 'lease' end
redis.set_repl(redis.REPL_NONE)
redis.call('HSET', snapshot, 'seq', seq, 'json', json)
-- A new ACL user has no channels, and nothing here needs this one.
if redis.acl_check_cmd('PUBLISH', channel, '') then redis.call('PUBLISH', channel, json) end
for i = 5, #ARGV, 2 do redis.call('HINCRBYFLOAT', timings, ARGV[i], ARGV[i + 1]) end
return 'ok'
