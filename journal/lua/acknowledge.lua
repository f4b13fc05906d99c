-- Lets readers see the log up to its head, which the replicas now hold.
local lease, worker, replicated = KEYS[8], ARGV[1], ARGV[2]

if redis.call('GET', lease) ~= worker then return 'lease' end
if redis.call('GET', head) ~= replicated then return 'head' end
mark_durable(replicated)
return 'ok'
