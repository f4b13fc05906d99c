-- Takes, renews or releases the lease, and returns whether the worker may go on.
-- The lease stays out of the AOF and the replicas, so it costs no fsync. Losing it is safe,
-- because a commit also checks the head.
local lease, action, worker, milliseconds = KEYS[1], unpack(ARGV)

local holder = redis.call('GET', lease)
redis.set_repl(redis.REPL_NONE)
-- A lease that was taken while Redis's clock ran ahead would otherwise last until that time comes.
if redis.call('PTTL', lease) > tonumber(milliseconds) then
  redis.call('PEXPIRE', lease, milliseconds)
end
if holder ~= worker and (holder or action ~= 'take') then return 0 end
if action == 'release' then
  redis.call('DEL', lease)
else
  redis.call('SET', lease, worker, 'PX', milliseconds)
end
return 1
