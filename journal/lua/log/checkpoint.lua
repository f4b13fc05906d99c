-- Stores a checkpoint under its seq, and drops all but the newest few.
local checkpoints, seq, data, kept = KEYS[1], ARGV[1], ARGV[2], tonumber(ARGV[3])

redis.call('HSET', checkpoints, seq, data)
local seqs = redis.call('HKEYS', checkpoints)
-- A checkpoint with a higher seq than this one is of events that Redis has lost. Drop it first.
local function rank(field)
  local other = tonumber(field) or -1
  return other > tonumber(seq) and -1 or other
end
table.sort(seqs, function(a, b) return rank(a) > rank(b) end)
for i = kept + 1, #seqs do redis.call('HDEL', checkpoints, seqs[i]) end
