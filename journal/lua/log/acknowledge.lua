--include log/append
-- Lets readers see the log up to its head, which the replicas now hold.
local lease, stalled, worker, replicated = KEYS[8], KEYS[9], ARGV[1], ARGV[2]

if redis.call('GET', lease) ~= worker then return 'lease' end
if redis.call('GET', head) ~= replicated then return 'head' end
mark_durable(replicated)
redis.set_repl(redis.REPL_NONE)
redis.call('DEL', stalled)
return 'ok'
