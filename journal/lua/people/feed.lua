--include people/count
local comments, threads, authors, feed, head = unpack(KEYS)

-- Notes in the feed that a comment was 'added' or 'deleted', and where the log stood then.
local function announce(change, id, length)
  local seq = string.match(redis.call('GET', head), '^%d+')
  redis.call('XADD', feed, 'MAXLEN', '~', length, '*', change, id, 'seq', seq)
end
