package slot

import (
	"math"
	"testing"
	"time"

	"sond/internal/power"
)

func TestAMomentCountsChangesAndSlots(t *testing.T) {
	from, to := power.Setting{0, 0}, power.Setting{5, -2}
	for maxStep, want := range map[float64]float64{0: 1, 2: 3, 5: 1} {
		m := Moment{MaxStepDB: maxStep}
		if got := m.Changes(from, to); got != want || m.Changes(to, to) != 0 {
			t.Errorf("steps of at most %g dB make %g changes, want %g", maxStep, got, want)
		}
	}
	if got := (&Moment{Slot: 15 * time.Minute}).Slots(31 * time.Minute); got != 3 {
		t.Errorf("31 minutes take %g slots", got)
	}
}

func TestAnEmptySlotAdvancesItsBlockButNotTheClock(t *testing.T) {
	s := Scheduler{Block: Block{Setting: power.Setting{5}, Slots: 2}, Owed: 1}
	s.Pass(power.Setting{0})
	s.Pass(power.Setting{5})
	if s.Block.Slots != 1 || s.Clock() != 1 || s.Owed != 1 {
		t.Errorf("got %+v", s)
	}
}

func TestFramesEndWhereThePaperSays(t *testing.T) {
	frame := int64(1)
	ends := map[int64]bool{1: true, 15: true, 513: true, 65537: true}
	for clock := int64(1); clock < 70_000; {
		if got := FrameSlots(clock); got != frame || FrameSlots(clock+frame-1) != 1 {
			t.Fatalf("the block at %d has %d slots, want %d", clock, got, frame)
		}
		clock += frame
		if ends[clock-1] {
			frame++
		}
	}
	if got := FrameSlots(math.MaxInt64); frame != 5 || got < 1 || got > 8 {
		t.Errorf("ended in frame %d, and the last clock has %d slots", frame, got)
	}
}

func TestNoPolicyIsHeardInsideABlock(t *testing.T) {
	low, high := power.Setting{0}, power.Setting{10}
	s, asked := Scheduler{Block: Block{Setting: low}}, 0
	restless := func() Block {
		asked++
		if s.Block.Setting.Equal(low) {
			return Block{Setting: high, Slots: 3}
		}
		return Block{Setting: low, Slots: 3}
	}
	next := func(cost power.Cost) {
		if s.Over() {
			s.Begin(restless(), cost)
		}
	}
	next(power.Cost{PerDB: 0.2})
	for i, step := range []struct {
		applied power.Setting
		owed    float64
		asked   int
		clock   int64
	}{{low, 0, 1, 1}, {high, 2, 1, 2}, {low, 0, 1, 2}, {high, 0, 1, 3}, {high, 0, 2, 4}} {
		owed, _ := s.Credit(step.applied)
		next(power.Cost{PerDB: 0.2})
		if owed != step.owed || asked != step.asked || s.Clock() != step.clock {
			t.Errorf("slot %d: owed %g, asked %d, clock %d; want %+v", i+1, owed, asked, s.Clock(), step)
		}
	}
	s.End()
	next(power.Cost{})
	if asked != 3 {
		t.Error("an ended block went on")
	}
}

func TestSlotsEndOnUTCMultiples(t *testing.T) {
	kathmandu := time.FixedZone("", 5*3600+45*60)
	for at, want := range map[time.Time]string{
		time.Date(2026, 3, 1, 10, 20, 0, 0, kathmandu): "05:00:00",
		time.Date(2026, 3, 1, 5, 0, 0, 0, time.UTC):    "06:00:00",
	} {
		if got := (Timing{Length: time.Hour}).EndAfter(at).Format(time.TimeOnly); got != want {
			t.Errorf("the slot at %v ends at %s, want %s", at, got, want)
		}
	}
}
