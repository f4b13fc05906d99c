#!lua flags=no-writes
--include log/hashes
-- An event's hash without its body, which can be large.
return hash_at(KEYS[1], ARGV[1])
