package cellwise

import (
	"testing"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

func TestAFullStateOfFourCellsIsUnder32KiB(t *testing.T) {
	world := newOffice(4, 5, people{reports: 400, outsiders: 600, servedOnly: true, histograms: true})
	r := newRun(t, world, world.problem())
	// Enough days leave the log for every record to have a past.
	r.tour(world.grid.Sample(mostRecords, 1), 8, 7*slotsPerWeek)
	r.play(t, 1)
	if len(r.state.Records) != mostRecords || len(r.state.Log) < rhythm.MostRows-24 || r.state.Records[0].Pasts[rhythm.Phones].Raw == 0 {
		t.Fatalf("the state is not full: it has %d records and %d rows", len(r.state.Records), len(r.state.Log))
	}
	// The log grows beyond its bound until the next decision.
	r.tour([]power.Setting{r.block.Setting}, 1, longestHold)
	size := len(r.Encode())
	if t.Logf("%d bytes", size); size >= 32<<10 {
		t.Error("that is too large")
	}
}
