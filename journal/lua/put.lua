-- HSET, for the operator's small writes that a full Redis would refuse.
return redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
