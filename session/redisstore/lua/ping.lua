-- A write that fails when sessions' writes would.
return redis.call('HINCRBY', KEYS[1], 'pings', 1)
