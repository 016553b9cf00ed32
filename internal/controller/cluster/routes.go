package cluster

import (
	"errors"
	"slices"

	"sond/internal/controller"
)

// ErrNoLease means that a controller cannot know who owns what, as it has lost etcd.
var ErrNoLease = errors.New("this controller holds no lease in etcd")

// A Router says where each site is served.
type Router interface {
	Routes() *Routes
}

// Routes are who owned each partition at one moment. They are never changed.
type Routes struct {
	// Err is set if none is known.
	Err error
	// Members are the addresses of the controllers that are up.
	Members []string
	// Changed is closed once there are newer routes.
	Changed <-chan struct{}

	partitions [controller.Partitions]Route
}

// A Route leads to a partition's owner. The zero value means that it has none just now.
type Route struct {
	// Local is set if this controller runs the partition. Otherwise Addr is its owner's.
	Local bool
	Addr  string
	// Ended is closed when that owner has lost it.
	Ended <-chan struct{}
}

// Known reports whether the route leads anywhere.
func (r Route) Known() bool { return r.Local || r.Addr != "" }

// To returns the route to a site.
func (r *Routes) To(site string) Route { return r.partitions[controller.PartitionOf(site)] }

// Peers returns the other controllers that own a partition, and whether every partition has an owner.
func (r *Routes) Peers() (addrs []string, complete bool) {
	for _, route := range r.partitions {
		if !route.Known() {
			return nil, false
		}
		if !route.Local && !slices.Contains(addrs, route.Addr) {
			addrs = append(addrs, route.Addr)
		}
	}
	return addrs, true
}

// Routes makes fixed routes a Router.
func (r *Routes) Routes() *Routes { return r }

// Alone returns the routes of a controller that has its store to itself.
func Alone(addr string) *Routes {
	r := &Routes{Members: []string{addr}}
	for p := range r.partitions {
		r.partitions[p].Local = true
	}
	return r
}
