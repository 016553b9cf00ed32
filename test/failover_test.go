//go:build unix

package test

import (
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// BenchmarkFailover kills one of three controllers, and times how long it is until the others serve all of 3,000 sites.
func BenchmarkFailover(b *testing.B) {
	c := startCluster(b)
	c.owners()
	var puts errgroup.Group
	puts.SetLimit(64)
	for i := range 3000 {
		puts.Go(func() error {
			spec := sitetest.Timed(sitetest.Spec(fmt.Sprint("site-", i), ""), "15m", "2m")
			_, err := c.members[i%len(c.members)].PutSite(b.Context(), &sonv1.PutSiteRequest{Site: spec})
			return err
		})
	}
	testkit.Must(b, puts.Wait())
	var total, worst time.Duration
	dice := rand.New(rand.NewPCG(1, 0))
	for b.Loop() {
		victim := c.members[dice.IntN(len(c.members))]
		time.Sleep(time.Duration(dice.Int64N(int64(2 * time.Second)))) // to any moment between two renewals of its lease
		victim.stop(syscall.SIGKILL)
		took := c.awaitHeirs(victim)
		total, worst = total+took, max(worst, took)
		c.start(victim)
		c.owners()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total.Seconds()/float64(b.N), "mean-s")
	b.ReportMetric(worst.Seconds(), "worst-s")
}
