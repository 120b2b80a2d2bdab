package redisstore

import (
	"golang.org/x/sync/errgroup"

	"coatcheck/session"
)

// inParallel runs all n calls, whose commands the client pipelines, and returns
// the first failure.
func inParallel(n int, fn func(i int) error) error {
	if n == 1 {
		return fn(0)
	}
	var group errgroup.Group
	for i := range n {
		group.Go(func() error { return fn(i) })
	}
	return group.Wait()
}

// perShard calls fn, in parallel, with the items of each shard that has any.
func perShard[T any](items []T, id func(T) session.ID, fn func(shard int, items []T) error) error {
	var groups [shardCount][]T
	var shards []int
	for _, item := range items {
		shard := shardOf(id(item))
		if groups[shard] = append(groups[shard], item); len(groups[shard]) == 1 {
			shards = append(shards, shard)
		}
	}
	return inParallel(len(shards), func(i int) error { return fn(shards[i], groups[shards[i]]) })
}
