package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

var quiet = slog.New(slog.DiscardHandler)

// background runs a function until the end of the test, or until stop.
func background(t *testing.T, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

// oneInEach names a site in each partition.
var oneInEach = func() (names [controller.Partitions]string) {
	for n := 0; slices.Contains(names[:], ""); n++ {
		name := fmt.Sprint("site-", n)
		names[controller.PartitionOf(name)] = name
	}
	return names
}()

func openStore(t *testing.T, urls string) (*store.Store, *etcd.Backend) {
	t.Helper()
	backend, err := etcd.Open(t.Context(), etcd.Options{URLs: strings.Split(urls, ",")})
	testkit.Must(t, err)
	t.Cleanup(func() { _ = backend.Close() })
	return &store.Store{Backend: backend}, backend
}

// A member is a controller without a server.
type member struct {
	*cluster.Member
	controller *controller.Controller
	leave      func()
}

func join(t *testing.T, urls, addr string) *member {
	t.Helper()
	s, backend := openStore(t, urls)
	m := &member{controller: controller.New(s, quiet, func(time.Duration, error) {})}
	t.Cleanup(m.controller.Close)
	m.Member = cluster.New(backend, m.controller, quiet, addr, cluster.DefaultLease)
	m.leave = background(t, m.Run)
	return m
}

// A node is a whole daemon, with TLS and tokens, and its admin's connection to it.
type node struct {
	sonv1.SiteServiceClient
	sonv1.AdminServiceClient
	t    *testing.T
	addr string
	// toEtcd and fromPeers are its links, which a test can cut.
	toEtcd, fromPeers *etcdtest.Link
	stop              func()
}

// A fleet is daemons on one etcd.
type fleet struct {
	t     *testing.T
	etcd  *etcdtest.Server
	dir   string // of the first daemon, which makes the admin's credential
	nodes []*node
}

func startFleet(t *testing.T, size int) *fleet {
	t.Helper()
	f := &fleet{t: t, etcd: etcdtest.Start(t), dir: t.TempDir()}
	for range size {
		f.add()
	}
	f.awaitSpread(f.nodes...)
	return f
}

func (f *fleet) add() *node {
	f.t.Helper()
	n, dir := &node{t: f.t, addr: etcdtest.FreeAddr(f.t), toEtcd: f.etcd.Link(f.t)}, f.dir
	n.fromPeers = etcdtest.LinkTo(f.t, n.addr)
	if f.nodes != nil {
		dir = f.t.TempDir()
	}
	d, err := daemon.Open(f.t.Context(), daemon.Options{
		Storage:  daemon.Storage{DataDir: dir, Etcd: etcd.Options{URLs: []string{n.toEtcd.URL()}}},
		GRPCAddr: n.addr, AdvertiseAddr: n.fromPeers.Addr, HTTPAddr: "127.0.0.1:0", Log: quiet,
	})
	testkit.Must(f.t, err)
	n.stop = background(f.t, func(ctx context.Context) { _ = d.Run(ctx) })
	conn := f.dial(n, "")
	n.SiteServiceClient, n.AdminServiceClient = sonv1.NewSiteServiceClient(conn), sonv1.NewAdminServiceClient(conn)
	f.nodes = append(f.nodes, n)
	return n
}

// dial connects to a node with a token, or with none as the admin.
func (f *fleet) dial(n *node, token string) *grpc.ClientConn {
	f.t.Helper()
	target, err := link.ReadCredential(filepath.Join(f.dir, daemon.AdminFile))
	testkit.Must(f.t, err)
	target.Addrs = []string{n.addr}
	if token != "" {
		target.Token = token
	}
	conn, err := link.Dial(target)
	testkit.Must(f.t, err)
	f.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// awaitSpread waits until some nodes own all the partitions between them, and know it.
func (f *fleet) awaitSpread(nodes ...*node) {
	f.t.Helper()
	_, backend := openStore(f.t, f.etcd.URL)
	var addrs []string
	for _, n := range nodes {
		addrs = append(addrs, n.fromPeers.Addr)
	}
	testkit.Eventually(f.t, func() error {
		for p := range controller.Partitions {
			reply, err := backend.Client.Get(f.t.Context(), fmt.Sprint("/sond/cluster/owners/", p))
			if err != nil || reply.Count == 0 || string(reply.Kvs[0].Value) != cluster.DueOwner(p, addrs) {
				return errors.Join(err, fmt.Errorf("partition %d has not settled", p))
			}
		}
		for _, n := range nodes {
			if _, err := n.ListSites(f.t.Context(), &sonv1.ListSitesRequest{}); err != nil {
				return err
			}
		}
		return nil
	})
}

// siteOf makes a site that a node owns while all the nodes are up.
func (f *fleet) siteOf(owner *node) string {
	f.t.Helper()
	var addrs []string
	for _, n := range f.nodes {
		addrs = append(addrs, n.fromPeers.Addr)
	}
	for p, name := range oneInEach {
		if cluster.DueOwner(p, addrs) == owner.fromPeers.Addr {
			owner.put(name)
			return name
		}
	}
	f.t.Fatal("it owns no partition")
	return ""
}

func (n *node) put(name string) {
	n.t.Helper()
	_, err := n.PutSite(n.t.Context(), &sonv1.PutSiteRequest{Site: sitetest.Spec(name, "cbpa")})
	testkit.Must(n.t, err)
}

func (n *node) status(name string) *sonv1.SiteStatus {
	n.t.Helper()
	reply, err := n.GetSiteStatus(n.t.Context(), &sonv1.GetSiteStatusRequest{Name: name})
	testkit.Must(n.t, err)
	return reply.GetStatus()
}

// play reports one slot.
func (n *node) play(name string) {
	n.t.Helper()
	testkit.Play(n.t, n, name, 1)
}

// commands returns what callers have done to a site, newest first.
func (n *node) commands(name string) (commands []string) {
	n.t.Helper()
	for entry, err := range link.Audit(n.t.Context(), n, &sonv1.ListAuditRequest{Name: name}) {
		testkit.Must(n.t, err)
		if entry.GetCaller() != "" {
			commands = append(commands, sonv1.Word(entry.GetAction())+" by "+entry.GetCaller())
		}
	}
	return commands
}
