-- Removes what an unfinished restore wrote. KEYS[1] names its writer.
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('UNLINK', unpack(KEYS)) end
