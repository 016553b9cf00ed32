package cluster

import clientv3 "go.etcd.io/etcd/client/v3"

// DueOwner returns the one of some addresses that a partition falls to.
func DueOwner(partition int, addrs []string) string {
	var c membership
	for i, addr := range addrs {
		c.members = append(c.members, holder{lease: clientv3.LeaseID(i), addr: addr})
	}
	return addrs[c.dueOwner(partition)]
}
