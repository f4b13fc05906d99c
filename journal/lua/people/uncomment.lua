-- Deletes comments. After the feed's length come each one's id and its lines in the two indexes.
--include people/feed
for i = 2, #ARGV, 3 do
  if redis.call('HDEL', comments, ARGV[i]) == 1 then announce('deleted', ARGV[i], ARGV[1]) end
  redis.call('ZREM', threads, ARGV[i + 1])
  redis.call('ZREM', authors, ARGV[i + 2])
end
