package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"sond/internal/store/etcd"
)

// A holder is the value of a key under clusterPrefix.
type holder struct {
	lease   clientv3.LeaseID
	addr    string
	created int64
}

// A membership is what etcd says of the cluster.
type membership struct {
	members []holder
	owners  map[int]holder
}

func (s *session) readMembership(ctx context.Context) (membership, error) {
	ctx, cancel := context.WithTimeout(ctx, etcd.Timeout)
	defer cancel()
	c := membership{owners: map[int]holder{}}
	reply, err := s.etcd.Client.Get(ctx, s.etcd.Prefix+clusterPrefix, clientv3.WithPrefix())
	if err != nil {
		return c, err
	}
	for _, kv := range reply.Kvs {
		key := strings.TrimPrefix(string(kv.GetKey()), s.etcd.Prefix)
		h := holder{clientv3.LeaseID(kv.GetLease()), string(kv.GetValue()), kv.GetCreateRevision()}
		if p, err := strconv.Atoi(strings.TrimPrefix(key, ownerPrefix)); err == nil {
			c.owners[p] = h
		} else if strings.HasPrefix(key, memberPrefix) {
			c.members = append(c.members, h)
		}
	}
	return c, nil
}

// dueOwner returns the lease of the member that should own a partition, by rendezvous hashing: a member
// that joins or leaves moves only its own share. One that restarts at its address has the same share again.
func (c membership) dueOwner(partition int) (lease clientv3.LeaseID) {
	var highest string
	for _, m := range c.members {
		sum := sha256.Sum256(fmt.Appendf(nil, "%d %s", partition, m.addr))
		if rank := fmt.Sprintf("%x %020d", sum, m.created); rank > highest {
			highest = rank
			lease = m.lease
		}
	}
	return lease
}

// displaced reports whether a later member has the address of the one with a lease, and so all its share.
func (c membership) displaced(lease clientv3.LeaseID) bool {
	i := slices.IndexFunc(c.members, func(m holder) bool { return m.lease == lease })
	if i < 0 {
		return false
	}
	own := c.members[i]
	return slices.ContainsFunc(c.members, func(m holder) bool { return m.addr == own.addr && m.created > own.created })
}
