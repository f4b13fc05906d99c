-- The ids of archived events, at 19 bytes each: 10 of a salted hash of the id, 5 of its event's
-- seq, and 4 of its command's fingerprint. A field of a Redis hash would cost several times that,
-- so each field is a bucket of such records. Buckets are added one at a time as they fill, each by
-- splitting an earlier one (linear hashing).
local RECORD_BYTES, MARK_BYTES, RECORDS_PER_BUCKET = 19, 10, 16

local function power_of_two_from(least)
  local power = 1
  while power < least do power = power * 2 end
  return power
end

-- Without a salt, no id has been archived.
local function open_old_ids(key)
  local salt, buckets, count = unpack(redis.call('HMGET', key, 'salt', 'buckets', 'count'))
  buckets = tonumber(buckets) or 1
  return {
    key = key, salt = salt, count = tonumber(count) or 0,
    buckets = buckets, power = power_of_two_from(buckets),
  }
end

local function bucket_of(old, number)
  local bucket = number % old.power
  return bucket < old.buckets and bucket or bucket - old.power / 2
end

-- The start of the id's record, and its bucket.
local function locate(old, id)
  local hex = redis.sha1hex(old.salt .. id)
  local number, rest = tonumber(hex:sub(1, 10), 16), tonumber(hex:sub(11, 20), 16)
  return struct.pack('>I5I5', number, rest), bucket_of(old, number)
end

-- The seq and the fingerprint, or nothing.
local function find_old_id(old, id)
  if not old.salt then return end
  local mark, bucket = locate(old, id)
  local records = redis.call('HGET', old.key, bucket) or ''
  local start = records:find(mark, 1, true)
  if not start then return end
  local seq, fingerprint = struct.unpack('>I5c4', records, start + MARK_BYTES)
  return seq, fingerprint
end

