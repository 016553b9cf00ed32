package cluster_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
	"sond/internal/store/storetest"
)

// BenchmarkRoomInEtcd runs four-cell sites until their history is at its longest under etcd's default retention.
func BenchmarkRoomInEtcd(b *testing.B) {
	const sites, slots = 200, 2*192 - 1
	for b.Loop() {
		server := etcdtest.Start(b)
		s := storetest.Etcd(b, server)("sond")
		s.Retention = store.Retention{HistorySlots: 192, AuditEntries: 200}
		c := controller.New(s, quiet, func(time.Duration, error) {})
		err := c.ClaimAll()
		var playing errgroup.Group
		for i := range sites {
			playing.Go(func() error {
				spec := sitetest.Spec(fmt.Sprint("site-", i), "")
				spec.Power = nil
				spec.Cells = append(spec.Cells,
					&sonv1.Cell{Name: "c", Neighbors: []string{"b"}}, &sonv1.Cell{Name: "d", Neighbors: []string{"c"}})
				view, _, err := c.Put(site.Command{}, spec, false)
				for slot := 0; slot < slots && err == nil; slot++ {
					_, view, err = c.Submit(spec.GetName(), sitetest.Reports(view.Assignment()), site.AllOrNone)
				}
				return err
			})
		}
		err = errors.Join(err, playing.Wait())
		c.Close()
		status, errStatus := s.Backend.(*etcd.Backend).Client.Status(b.Context(), server.URL)
		if err := errors.Join(err, errStatus); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(status.DbSize)/sites/1024, "KiB/site")
	}
}
