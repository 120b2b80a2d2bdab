package redisstore

import (
	"context"
	"fmt"

	"github.com/redis/rueidis"
)

// Ping reports whether every primary takes a write, and enough replicas get it.
func (db *DB) Ping(ctx context.Context) error {
	keys, err := db.keyOnEachPrimary(ctx)
	if err != nil {
		return err
	}
	return inParallel(len(keys), func(i int) error {
		_, err := db.runDurably(ctx, pingScript, call{keys: keys[i : i+1], hasty: true}, always)
		if isMigration(err) {
			return nil // the server is there, and only this slot is busy
		}
		return err
	})
}

func (db *DB) keyOnEachPrimary(ctx context.Context) (keys []string, err error) {
	key := func(shard int) string { return db.opts.Prefix + ":{" + tags[shard] + "}:ping" }
	if db.client.Mode() != rueidis.ClientModeCluster {
		return []string{key(0)}, nil
	}
	ranges, err := db.do(ctx, db.client.B().ClusterSlots().Build()).ToArray()
	seen := map[string]bool{}
	for _, slots := range ranges {
		// Each is the first slot, the last, and the primary's host and port.
		fields, _ := slots.ToArray()
		if len(fields) < 3 {
			return nil, errBadReply
		}
		first, _ := fields[0].AsInt64()
		last, _ := fields[1].AsInt64()
		address, _ := fields[2].ToAny()
		for shard := range shardCount {
			command := db.client.B().Get().Key(key(shard)).Build()
			if slot, primary := int64(command.Slot()), fmt.Sprint(address); first <= slot && slot <= last && !seen[primary] {
				seen[primary], keys = true, append(keys, key(shard))
			}
		}
	}
	if err == nil && keys == nil {
		err = errBadReply
	}
	return keys, err
}
