package web

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
)

// timedPage has 40 slots from 09:00 UTC. The first is skipped, the powers move in the 21st, and the 31st has news.
func timedPage(length time.Duration) *sitePage {
	p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
	p.Config = &sonv1.Site{Cells: []*sonv1.Cell{{Name: "a"}}}
	p.Assignment.Timing = &sonv1.SlotTiming{Length: durationpb.New(length)}
	start := time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
	p.Latest = nil
	for i := range int64(40) {
		p.Latest = append(p.Latest, &sonv1.SlotRecord{
			Slot:              i + 1,
			Slots:             1,
			StartTime:         timestamppb.New(start),
			EndTime:           timestamppb.New(start.Add(length)),
			Score:             p.LastScore,
			AssignedPowersDbm: map[string]float64{"a": float64(i / 20)},
			LastingChange:     i == 30,
		})
		start = start.Add(length)
	}
	p.Latest[0].Score = nil
	p.Timeline = newTimeline(p.Latest, 96, p.Config, time.UTC)
	return p
}

func TestTimesAreAsFineAsTheSlots(t *testing.T) {
	wantRendered(t, siteTemplate, timedPage(time.Second),
		">09:00:00<", ">09:00:20<", ">09:00:40<", "ended 2 Mar 09:00:07 UTC",
		">96 seconds<", ">11 minutes<", ">50 minutes<")
	wantRendered(t, siteTemplate, timedPage(15*time.Minute),
		">2 Mar 09:00<", ">2 Mar 14:00<", ">2 Mar 19:00<", "ended 2 Mar 09:15 UTC",
		">1 day<", ">7 days<", ">31 days<")
	wantRendered(t, siteTemplate, timedPage(5*time.Minute), ">8 hours<", ">2 days<", ">10 days<")
}

func TestAMarkOnAnAxisOfTimesGivesItsTime(t *testing.T) {
	wantRendered(t, siteTemplate, timedPage(15*time.Minute),
		"2 Mar 09:00 · Slot 1 was skipped", "2 Mar 14:00 · Switch in slot 21", "2 Mar 16:45 · A lasting change")
}
