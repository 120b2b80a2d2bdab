-- Leases until ARGV[3] up to ARGV[2] sessions that are ready at ARGV[1]. Returns
-- nextReady, and then for each the ref, queued time and value of its first event.
local reply = {''}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', ready, '-inf', ARGV[1], 'LIMIT', 0, ARGV[2])) do
  -- Even before a ZADD, so that this runs when Redis is out of memory: see script.go.
  redis.call('ZREM', ready, id)
  local ref = first(id)
  if ref then
    redis.call('ZADD', ready, ARGV[3], id)
    table.insert(reply, ref)
    table.insert(reply, redis.call('ZSCORE', age, ref) or '0')
    table.insert(reply, redis.call('HGET', events, ref) or '')
  end
end
reply[1] = nextReady()
return reply
