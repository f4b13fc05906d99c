#!lua flags=no-writes
-- An event's hash without its body, which can be large.
local entry = redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1])[1]
return entry and entry[2][4] or false
