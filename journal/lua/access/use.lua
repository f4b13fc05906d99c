-- Notes when tokens were used. The arguments are pairs of an id and a time.
local tokens, uses = unpack(KEYS)
for i = 1, #ARGV, 2 do
  if redis.call('HEXISTS', tokens, ARGV[i]) == 1 then redis.call('HSET', uses, ARGV[i], ARGV[i + 1]) end
end
