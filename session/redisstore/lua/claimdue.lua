-- Leases until ARGV[3] up to ARGV[2] members of KEYS[1] that are due at ARGV[1].
-- Returns when the next is due, or empty, and then the members.
local ids = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[2])
for _, id in ipairs(ids) do
  -- Before the ZADD, so that this runs when Redis is out of memory: see script.go.
  redis.call('ZREM', KEYS[1], id)
  redis.call('ZADD', KEYS[1], ARGV[3], id)
end
table.insert(ids, 1, redis.call('ZRANGE', KEYS[1], 0, 0, 'WITHSCORES')[2] or '')
return ids
