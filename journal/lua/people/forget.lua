-- Deletes the fields from each of the hashes.
--include people/count
for i = 1, #KEYS - 1 do redis.call('HDEL', KEYS[i], unpack(ARGV)) end
