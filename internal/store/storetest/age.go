package storetest

import (
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

// Age stores a lockstep site that has run on each of so many days, up to yesterday, with sitetest's radio.
// No controller may be running on the store.
func Age(tb testing.TB, s *store.Store, spec *sonv1.Site, days, slotsADay int) {
	tb.Helper()
	config, err := site.Configure(spec)
	testkit.Must(tb, err)
	now := time.Now().UTC().AddDate(0, 0, -days)
	running := site.New(site.Command{Time: now}, config)
	var base store.Base
	for range days {
		for range slotsADay {
			_, err = running.Submit(now, sitetest.Reports(running.Assignment()), site.AllOrNone, nil)
			testkit.Must(tb, err)
		}
		var batches []store.Batch
		batches, base, err = s.Batches(running.TakeChange(), base)
		testkit.Must(tb, err)
		for _, batch := range batches {
			outcome := s.Write([]store.Batch{batch})[0]
			testkit.Must(tb, outcome.Err)
			base.Version = outcome.Version
		}
		now = now.Add(24 * time.Hour)
	}
}
