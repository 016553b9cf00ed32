package simulation

import (
	"flag"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

var seeds = flag.Uint64("seeds", 200, "how many seeds to run, from "+testkit.SeedVariable+" on")

const (
	slotLength = 2 * time.Minute
	// tick is how often the world is looked at, and may be meddled with.
	tick = 5 * time.Second
	// A run has a time of trouble, and then one in which all is mended and the site must recover.
	troubleSlots = 80
	calmSlots    = 30
)

func TestTheGuardsHoldAndNoFaultIsHidden(t *testing.T) {
	count := *seeds
	if testing.Short() {
		count = min(count, 10)
	}
	first := testkit.Seed(t)
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			fakeclock.Test(t, func(t *testing.T) { simulate(t, seed) })
		})
	}
}

func simulate(t *testing.T, seed uint64) {
	w := newWorld(t, seed)
	defer w.close()
	w.pass(troubleSlots*slotLength, w.meddle)
	w.mendAll()
	w.pass(calmSlots*slotLength, func() {})
	w.checkRecovery()
	w.checkWrites()
	w.checkPace()
	w.checkAudit()
}

// pass lets time go by, and checks after each tick what must hold at any time.
func (w *world) pass(span time.Duration, act func()) {
	for end := time.Now().Add(span); time.Now().Before(end) && !w.t.Failed(); {
		time.Sleep(time.Until(time.Now().Truncate(tick).Add(tick)))
		synctest.Wait()
		w.look()
		w.checkWarnings()
		w.checkPowers()
		act()
	}
}
