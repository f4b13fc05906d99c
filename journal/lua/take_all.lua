-- Empties a hash, and returns what it held.
local values = redis.call('HVALS', KEYS[1])
redis.call('DEL', KEYS[1])
return values
