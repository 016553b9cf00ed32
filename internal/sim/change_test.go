package sim

import (
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/testkit"
)

func TestAStrongerMacroCellBlamesNoCellAndAddsLittleRegret(t *testing.T) {
	// The shop's macro cell changes in slot 1,501. The slots before it were no worse for that.
	const before, after, mostAdded = 1500, 300, 400
	c, err := Builtin("shop")
	testkit.Must(t, err)
	for seed := range uint64(4) {
		s := site.New(site.Command{}, c.Config)
		world := c.World(seed)
		var regretBefore float64
		for slot := int64(1); slot <= before+after; slot++ {
			world.Begin(slot)
			_, err := s.Submit(time.Time{}, world.Reports(s.Setting(), s.Setting()), site.AllOrNone, noHistory)
			testkit.Must(t, err)
			status := s.Status()
			if slot <= before {
				regretBefore = status.GetEstimatedRegret()
			}
			if added := status.GetEstimatedRegret() - regretBefore; added < 0 || added > mostAdded {
				t.Fatalf("seed %d, slot %d: the regret went from %.0f by %+.0f", seed, slot, regretBefore, added)
			}
			for _, w := range status.GetWarnings() {
				if w.GetKind() != sonv1.WarningKind_WARNING_KIND_SITE_CHANGED {
					t.Fatalf("seed %d, slot %d: %s", seed, slot, w.GetMessage())
				}
			}
		}
		if s.Status().GetLastingChangeSlot() <= before {
			t.Errorf("seed %d: the change was not noticed", seed)
		}
		t.Logf("seed %d: regret %.0f before, and %.0f after", seed, regretBefore, s.Status().GetEstimatedRegret())
	}
}
