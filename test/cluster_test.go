//go:build unix

package test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/link"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// A cluster is three controllers with TLS and tokens, and their etcd, each in a process of its own.
type cluster struct {
	tb      testing.TB
	dir     string
	etcd    *etcdtest.Server
	store   *etcd.Backend
	members [3]*member
}

// A member is a controller that keeps its address when it is started again, and the admin's connection to it.
type member struct {
	*process
	sonv1.SiteServiceClient
	addr string
	conn *grpc.ClientConn
}

func startCluster(tb testing.TB) *cluster {
	c := &cluster{tb: tb, dir: tb.TempDir(), etcd: etcdtest.Start(tb, "--unsafe-no-fsync=false")}
	var err error
	c.store, err = etcd.Open(tb.Context(), etcd.Options{URLs: []string{c.etcd.URL}})
	testkit.Must(tb, err)
	tb.Cleanup(func() { _ = c.store.Close() })
	for i := range c.members {
		m := &member{addr: etcdtest.FreeAddr(tb)}
		c.members[i] = m
		c.start(m)
		tb.Cleanup(func() {
			if m.stop(syscall.SIGKILL); tb.Failed() {
				tb.Logf("the controller at %s:\n%s", m.addr, m.raw[max(0, len(m.raw)-4000):])
			}
		})
		target, err := link.ReadCredential(c.admin())
		testkit.Must(tb, err)
		target.Addrs = []string{m.addr}
		m.conn = dial(tb, target, grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1, MaxDelay: time.Second}, MinConnectTimeout: testkit.Patience,
		}))
		m.SiteServiceClient = sonv1.NewSiteServiceClient(m.conn)
	}
	return c
}

func (c *cluster) admin() string {
	return filepath.Join(c.dir, c.members[0].addr, "admin.credential")
}

func (c *cluster) start(m *member) {
	c.tb.Helper()
	var err error
	m.process, _, err = serve(c.dir, "--data-dir="+m.addr, "--grpc-addr="+m.addr, "--etcd="+c.etcd.URL, "--history-slots=0")
	testkit.Must(c.tb, err)
}

func (c *cluster) write(name, text string) {
	testkit.Must(c.tb, os.WriteFile(filepath.Join(c.dir, name), []byte(text), 0o600))
}

// owners waits until every member has taken its share, and returns the address of each partition's owner.
func (c *cluster) owners() (owners []string) {
	c.tb.Helper()
	testkit.Until(c.tb, "the partitions to spread", func() bool {
		before := owners
		owners = c.ownersNow()
		return slices.Equal(before, owners) && !slices.ContainsFunc(c.members[:], func(m *member) bool {
			_, err := m.ListSites(c.tb.Context(), &sonv1.ListSitesRequest{PageSize: 1})
			return err != nil || !slices.Contains(owners, m.addr)
		})
	})
	return owners
}

func (c *cluster) ownersNow() []string {
	prefix, owners := c.store.Prefix+"cluster/owners/", make([]string, controller.Partitions)
	reply, err := c.store.Client.Get(c.tb.Context(), prefix, clientv3.WithPrefix())
	testkit.Must(c.tb, err)
	for _, kv := range reply.Kvs {
		p, err := strconv.Atoi(strings.TrimPrefix(string(kv.Key), prefix))
		testkit.Must(c.tb, err)
		owners[p] = string(kv.Value)
	}
	return owners
}

// nameOwnedBy returns a name with a prefix that falls to a member.
func nameOwnedBy(m *member, owners []string, prefix string) string {
	for n := 0; ; n++ {
		if name := fmt.Sprint(prefix, "-", n); owners[controller.PartitionOf(name)] == m.addr {
			return name
		}
	}
}

// awaitHeirs waits until every site is served without a member that is gone, and returns how long that took.
func (c *cluster) awaitHeirs(gone *member) time.Duration {
	c.tb.Helper()
	began, survivor := time.Now(), c.members[(slices.Index(c.members[:], gone)+1)%len(c.members)]
	testkit.Until(c.tb, "the heirs of "+gone.addr, func() bool {
		ctx, cancel := context.WithTimeout(c.tb.Context(), testkit.Patience)
		defer cancel()
		_, err := survivor.ListSites(ctx, &sonv1.ListSitesRequest{PageSize: 1})
		return err == nil && !slices.Contains(c.ownersNow(), gone.addr)
	})
	return time.Since(began)
}
