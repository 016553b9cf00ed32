package cluster

import clientv3 "go.etcd.io/etcd/client/v3"

// Heir returns the one of some addresses that a partition falls to.
func Heir(partition int, addrs []string) string {
	var c census
	for i, addr := range addrs {
		c.members = append(c.members, holder{lease: clientv3.LeaseID(i), addr: addr})
	}
	return addrs[c.heir(partition)]
}
