package etcd

import (
	"context"
	"sync"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A compactor drops old revisions, which etcd by default keeps until its quota is full. It goes
// by bytes and not by time, so that what is kept does not grow with the rate of writes.
type compactor struct {
	mu      sync.Mutex
	written int64 // since the mark
	due     int64
	mark    int64 // a revision
	running bool
}

const (
	leastCompaction = 1 << 20
	// A compaction reads the whole database, so it is worth it once for every such share of that.
	compactionShare = 32
)

func (c *compactor) wrote(client *clientv3.Client, size int, revision int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.written += int64(size)
	if c.running || c.written < max(leastCompaction, c.due) {
		return
	}
	// Going only to the last mark spares watchers that are a little behind.
	go c.compact(client, c.mark)
	c.written = 0
	c.mark = revision
	c.running = true
}

func (c *compactor) compact(client *clientv3.Client, upTo int64) {
	ctx, cancel := context.WithTimeout(client.Ctx(), Timeout)
	defer cancel()
	if upTo > 0 {
		// Another controller may have gone further. After any other failure, the next compaction makes up for it.
		_, _ = client.Compact(ctx, upTo)
	}
	maintenance := clientv3.RetryMaintenanceClient(client, client.ActiveConnection())
	state, err := maintenance.Status(ctx, &etcdserverpb.StatusRequest{})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running = false
	if err == nil {
		c.due = state.GetDbSizeInUse() / compactionShare
	}
}
