--include archive/old_ids
--include log/hashes
-- Removes the oldest events and their indexes, and keeps their ids in the compact form. From
-- ARGV[6] on, each event has four arguments: its seq, its field in `ids`, its command's
-- fingerprint, and its lines in `history` as msgpack. The field and the fingerprint may be empty.
-- An entry leaves with its last event.
local archive, events, ids, history, size, old_ids = unpack(KEYS)
local through, last, last_hash, bytes, new_salt = unpack(ARGV, 1, 5)

if (redis.call('HGET', archive, 'through') or '0') ~= through then return 0 end
if hash_at(events, last) ~= last_hash then return 0 end

local old, changed = open_old_ids(old_ids), {}
old.salt = old.salt or new_salt

local function records_in(bucket)
  return changed[bucket] or redis.call('HGET', old_ids, bucket) or ''
end

local function add_bucket()
  local new = old.buckets
  old.buckets, old.power = new + 1, power_of_two_from(new + 1)
  local source = new - old.power / 2
  local records = records_in(source)
  changed[source], changed[new] = '', ''
  for start = 1, #records, RECORD_BYTES do
    local bucket = bucket_of(old, (struct.unpack('>I5', records, start)))
    changed[bucket] = changed[bucket] .. records:sub(start, start + RECORD_BYTES - 1)
  end
end

local entries, used, lines = {}, {}, {}
for i = 6, #ARGV, 4 do
  local seq, id, fingerprint, own_lines = unpack(ARGV, i, i + 3)
  entries[#entries + 1] = seq .. '-1'
  for _, line in ipairs(cmsgpack.unpack(own_lines)) do lines[#lines + 1] = line end
  if id ~= '' then
    local mark, bucket = locate(old, id)
    changed[bucket] = records_in(bucket) .. mark .. struct.pack('>I5', tonumber(seq)) .. fingerprint
    used[#used + 1], old.count = id, old.count + 1
    if old.count > old.buckets * RECORDS_PER_BUCKET then add_bucket() end
  end
end

local fields = {'salt', old.salt, 'buckets', old.buckets, 'count', old.count}
for bucket, records in pairs(changed) do
  local length = #fields
  fields[length + 1], fields[length + 2] = bucket, records
end
redis.call('HSET', old_ids, unpack(fields))
redis.call('HSET', archive, 'through', last)
redis.call('XDEL', events, unpack(entries))
if used[1] then redis.call('HDEL', ids, unpack(used)) end
for i = 1, #lines, 1000 do redis.call('ZREM', history, unpack(lines, i, math.min(i + 999, #lines))) end
redis.call('DECRBY', size, bytes)
return 1
