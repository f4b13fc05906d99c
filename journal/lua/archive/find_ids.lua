#!lua flags=no-writes
--include archive/old_ids
-- For each id, its archived event's seq and its command's fingerprint, or an empty list.
local old, found = open_old_ids(KEYS[1]), {}
for i, id in ipairs(ARGV) do found[i] = {find_old_id(old, id)} end
return found
