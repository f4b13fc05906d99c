-- Stores a job's record, if the stored one is as expected ('' for none). A finished job expires.
local job, open_jobs, recent_jobs = unpack(KEYS)
local id, expected, record, retention, max_open, listed = unpack(ARGV)

if (redis.call('GET', job) or '') ~= expected then return 0 end
if expected == '' then
  if redis.call('SCARD', open_jobs) >= tonumber(max_open) then return 0 end
  redis.call('LPUSH', recent_jobs, id)
  redis.call('LTRIM', recent_jobs, 0, listed - 1)
end
if retention == '' then
  redis.call('SET', job, record)
  redis.call('SADD', open_jobs, id)
else
  redis.call('SET', job, record, 'EX', retention)
  redis.call('SREM', open_jobs, id)
end
return 1
