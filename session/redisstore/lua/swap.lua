-- Sets the field ARGV[1] of the hash KEYS[1] to ARGV[3], or deletes it if that is
-- empty, provided that it holds ARGV[2], or that this is *. Empty stands for no
-- value. Returns 1 if it did.
if ARGV[2] ~= '*' and (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then
  return 0
end
-- Even before an HSET, so that this runs when Redis is out of memory: see script.go.
redis.call('HDEL', KEYS[1], ARGV[1])
if ARGV[3] ~= '' then
  redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
end
return 1
