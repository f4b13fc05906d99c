-- Stores a record in a field that has none. Returns the field's record afterwards.
--include people/count
redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2])
return redis.call('HGET', KEYS[1], ARGV[1])
