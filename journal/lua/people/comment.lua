-- Adds a comment, unless its id is in use. Returns the record that has the id afterwards, or false
-- if the author has too many. A feed length of 0 keeps the comment out of the feed.
--include people/feed
local id, record, thread_line, author_line, first_own, last_own, most, length = unpack(ARGV)

local earlier = redis.call('HGET', comments, id)
if earlier then return earlier end
if redis.call('ZLEXCOUNT', authors, first_own, last_own) >= tonumber(most) then return false end
if length ~= '0' then announce('added', id, length) end
redis.call('HSET', comments, id, record)
redis.call('ZADD', threads, 0, thread_line)
redis.call('ZADD', authors, 0, author_line)
return record
