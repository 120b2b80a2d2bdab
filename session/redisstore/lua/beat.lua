-- Notes the format ARGV[1] in the hash KEYS[1] unless it has one, stamps the fields
-- ARGV[2..] with the time, and returns the time.
local now = redis.call('TIME')
-- Deletes nothing, so that this runs when Redis is out of memory: see script.go.
redis.call('HDEL', KEYS[1], '')
redis.call('HSETNX', KEYS[1], 'format', ARGV[1])
for i = 2, #ARGV do
  redis.call('HSET', KEYS[1], ARGV[i], now[1])
end
return now
