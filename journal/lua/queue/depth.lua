#!lua flags=no-writes
--include queue/lanes
return depth_of(KEYS[1], KEYS[2]) + depth_of(KEYS[3], KEYS[4])
