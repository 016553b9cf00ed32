package buildings

import (
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/site"
)

func TestTheCellsOfALargeHealthySiteAreNotCalledUnresponsive(t *testing.T) {
	slow(t)
	for seed := range uint64(6) {
		c := draw(t, Kind{Cells: 16}, seed)
		world, s := c.World(seed), site.New(site.Command{}, c.Config)
		var last power.Setting
		for range 33 {
			setting := s.Setting()
			world.Begin(s.Slot())
			submit(t, s, world.Reports(setting, last))
			last = setting
			for _, w := range s.Status().GetWarnings() {
				if w.GetKind() == sonv1.WarningKind_WARNING_KIND_COUNTS_UNRESPONSIVE {
					t.Fatalf("building %d, slot %d: %v", seed, s.Slot(), w)
				}
			}
		}
	}
}
