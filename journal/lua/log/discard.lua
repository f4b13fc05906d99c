-- Removes what an unfinished restore wrote. KEYS[8] names its writer.
if redis.call('GET', KEYS[8]) == ARGV[1] then redis.call('UNLINK', unpack(KEYS)) end
