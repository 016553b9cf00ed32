package site

import (
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

// Without that time, a site with served-only counts would never again be compared with its initial powers.
func TestTheTimeAtTheInitialPowersOutlastsMaintenanceAndNewNames(t *testing.T) {
	siteWith := func(name string, dbm float64) *sonv1.Site {
		return &sonv1.Site{
			Name:   "s",
			Cells:  []*sonv1.Cell{{Name: "a"}, {Name: name, InitialPowerDbm: &dbm}},
			Slot:   &sonv1.SlotConfig{Lockstep: true},
			Policy: &sonv1.PolicyConfig{Name: "fixed"},
		}
	}
	h := start(t, siteWith("b", 5))
	playAndWant := func(slots int, want time.Duration, when string) {
		t.Helper()
		h.commit()
		h.restart()
		h.play(slots)
		if got := h.state.GetToday().GetDay().GetBaselineTime(); got != want.Milliseconds() {
			t.Errorf("%s: got %v, want %v", when, time.Duration(got)*time.Millisecond, want)
		}
	}
	apply := func(spec *sonv1.Site) {
		_, err := h.reconfigure(spec, KeepLearning)
		testkit.Must(t, err)
	}
	playAndWant(16, 4*time.Hour, "at first")
	apply(siteWith("c", 5))
	playAndWant(4, 5*time.Hour, "after a new name")
	testkit.Must(t, h.TakeOut(h.command(), "c"))
	playAndWant(4, time.Hour, "without a cell")
	apply(siteWith("d", 5))
	testkit.Must(t, h.BringBack(h.command(), "d"))
	playAndWant(4, 6*time.Hour, "with it back, under yet another name")
	apply(siteWith("d", 10))
	h.play(4)
	if got := h.state.GetToday().GetDay().GetBaselineTime(); got > time.Hour.Milliseconds() {
		t.Errorf("other initial powers were measured for %d ms", got)
	}
}
