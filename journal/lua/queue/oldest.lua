#!lua flags=no-writes
-- The id of a stream's first entry without its fields, which can be large.
local entry = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
return entry and entry[1] or false
