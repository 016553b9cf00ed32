package cluster_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// settled waits until each partition is run by the member that it falls to and no other, and all know where.
func settled(t *testing.T, members map[string]*member) (owners [controller.Partitions]string) {
	t.Helper()
	var addrs []string
	for addr := range members {
		addrs = append(addrs, addr)
	}
	testkit.Eventually(t, func() error {
		for p, name := range oneInEach {
			owners[p] = cluster.DueOwner(p, addrs)
			for addr, m := range members {
				_, err := m.controller.View(name)
				route, runs := m.Routes().To(name), !errors.Is(err, controller.ErrNotOwner)
				if own := addr == owners[p]; runs != own || route.Local != own || !own && route.Addr != owners[p] {
					return fmt.Errorf("partition %d falls to %s, but %s has %+v and %w", p, owners[p], addr, route, err)
				}
			}
		}
		return nil
	})
	return owners
}

func (m *member) play(name string) error {
	view, err := m.controller.View(name)
	if err == nil {
		_, _, err = m.controller.Submit(name, sitetest.Reports(view.Assignment()), site.AllOrNone)
	}
	return err
}

func (m *member) put(t *testing.T, name string) {
	t.Helper()
	_, _, err := m.controller.Put(site.Command{}, sitetest.Spec(name, "cbpa"), false)
	testkit.Must(t, err)
}

func TestSitesSpreadAndOnlyAShareMovesWhenAControllerJoinsOrLeaves(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t).URL
	members := map[string]*member{"a:1": join(t, url, "a:1")}
	before, slots := settled(t, members), int64(0)
	for _, name := range oneInEach {
		members["a:1"].put(t, name)
	}
	for _, addr := range []string{"b:1", "c:1", "a:1"} {
		if m := members[addr]; m != nil {
			m.leave()
			delete(members, addr)
		} else {
			members[addr] = join(t, url, addr)
		}
		after, shares := settled(t, members), map[string]int{}
		slots++
		for p, name := range oneInEach {
			shares[after[p]]++
			if before[p] != after[p] && before[p] != addr && after[p] != addr {
				t.Errorf("%s made partition %d move from %s to %s", addr, p, before[p], after[p])
			}
			testkit.Must(t, members[after[p]].play(name))
			view, err := members[after[p]].controller.View(name)
			if err != nil || view.Status().GetTotals().GetLearnedSlots() != slots {
				t.Fatalf("after %d slots, %s is %v, %v", slots, name, view, err)
			}
		}
		for addr := range members {
			if shares[addr] < controller.Partitions/len(members)/2 {
				t.Errorf("the shares are %v", shares)
			}
		}
		before = after
	}
}

func TestAWriteThatWasHeldUpUntilItsOwnerLostTheSiteChangesNothing(t *testing.T) {
	t.Parallel()
	server := etcdtest.Start(t)
	link := server.Link(t)
	members := map[string]*member{"a:1": join(t, link.URL(), "a:1")}
	cut := members["a:1"]
	settled(t, members)
	name := oneInEach[0]
	cut.put(t, name)
	s, backend := openStore(t, server.URL)
	_, base, err := s.Load(name)
	testkit.Must(t, err)

	// The lease ends in etcd before its holder can know, and nobody else writes, so only the fence is in the way.
	link.Cut()
	leases, err := backend.Client.Leases(t.Context())
	testkit.Must(t, err)
	_, err = backend.Client.Revoke(t.Context(), leases.Leases[0].ID)
	testkit.Must(t, err)
	view, err := cut.controller.View(name)
	testkit.Must(t, err)
	_, err = cut.controller.Command(name, site.Command{}, func(s *site.Site, o site.Command) error {
		s.Pause(o)
		link.Mend()
		return nil
	})
	if _, now, _ := s.Load(name); !errors.Is(err, store.ErrFenced) || now.Version != base.Version {
		t.Errorf("its write gives %v, and the site went from version %d to %d", err, base.Version, now.Version)
	}

	testkit.Eventually(t, func() error { return cut.play(name) })
	now, err := cut.controller.View(name)
	if err != nil || now.Status().GetPaused() || now.Assignment().GetSlot() != view.Assignment().GetSlot()+1 {
		t.Errorf("back in the cluster, it has %v, %v", now, err)
	}
}

func TestAControllerThatIsCutOffGivesUpItsSitesBeforeAnotherTakesThem(t *testing.T) {
	t.Parallel()
	server := etcdtest.Start(t)
	link := server.Link(t)
	cut, other := join(t, link.URL(), "a:1"), join(t, server.URL, "b:1")
	members := map[string]*member{"a:1": cut, "b:1": other}
	var name string
	for p, owner := range settled(t, members) {
		if owner == "a:1" {
			name = oneInEach[p]
		}
	}
	cut.put(t, name)
	link.Cut()
	testkit.Eventually(t, func() error { return other.play(name) })
	if routes := cut.Routes(); !errors.Is(routes.Err, cluster.ErrNoLease) || routes.To(name).Known() {
		t.Errorf("its routes still say %+v, %v", routes.To(name), routes.Err)
	}
	link.Mend()
	settled(t, members)
	if view, err := cut.controller.View(name); err != nil || view.Status().GetTotals().GetLearnedSlots() != 1 {
		t.Errorf("it is back with %v, %v", view, err)
	}
}

func TestSitesGoOnWithoutAnyOneMemberOfEtcd(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for elections")
	}
	t.Parallel()
	servers := etcdtest.StartCluster(t, 3)
	var links []*etcdtest.Link
	var urls []string
	for i, s := range servers {
		links = append(links, s.Link(t))
		urls = append(urls, links[i].URL())
	}
	all := strings.Join(urls, ",")
	members := map[string]*member{"a:1": join(t, all, "a:1"), "b:1": join(t, all, "b:1")}
	names := oneInEach[:8]
	owners := settled(t, members)
	for p, name := range names {
		members[owners[p]].put(t, name)
	}
	reach := func(slot int64) {
		t.Helper()
		for _, name := range names {
			testkit.Eventually(t, func() (err error) {
				for _, m := range members {
					err = errors.Join(err, m.play(name))
					if view, _ := m.controller.View(name); view != nil && view.Assignment().GetSlot() >= slot {
						learned := view.Status().GetTotals().GetLearnedSlots()
						if learned != view.Assignment().GetSlot()-1 {
							t.Errorf("%s is %v", name, view.Status())
						}
						return nil
					}
				}
				return errors.Join(err, fmt.Errorf("%s has not reached slot %d", name, slot))
			})
		}
	}
	// One of them is the leader when its turn comes.
	for i, s := range servers {
		s.Kill()
		reach(int64(3 * (i + 1)))
		s.Restart()
	}
	links[0].Cut()
	reach(12)
	links[0].Mend()
}

func TestTwoControllersWithOneAddressAreToldSo(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t).URL
	first := join(t, url, "a:1")
	settled(t, map[string]*member{"a:1": first})
	second := join(t, url, "a:1")
	settled(t, map[string]*member{"a:1": second})
	if err := first.Routes().Err; err == nil || !strings.Contains(err.Error(), "--advertise-addr") {
		t.Errorf("the first says %v", err)
	}
	second.leave()
	settled(t, map[string]*member{"a:1": first})
	testkit.Must(t, first.Routes().Err)
}
