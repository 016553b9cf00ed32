package web

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
)

// A skip is a run of slots that were not learned from, for one reason.
type skip struct {
	At, Width   float64
	stamp       string
	first, last int64
	reason      sonv1.SkipReason
}

// Text says which slots, and why.
func (s skip) Text() string {
	if s.first == s.last {
		return fmt.Sprintf("%sSlot %d was skipped: %s", s.stamp, s.first, wording.Enum(s.reason))
	}
	return fmt.Sprintf("%sSlots %d to %d were skipped: %s", s.stamp, s.first, s.last, wording.Enum(s.reason))
}

func (t *timeline) markSkips() {
	for _, r := range t.records {
		if r.GetScore() != nil {
			continue
		}
		n := len(t.Skips)
		continues := n > 0 && t.Skips[n-1].last+1 == r.GetSlot() && t.Skips[n-1].reason == r.GetSkipReason()
		if !continues {
			t.Skips = append(t.Skips, skip{
				At:     t.x.At(t.startOf(r)),
				stamp:  t.stamp(t.startOf(r)),
				first:  r.GetSlot(),
				reason: r.GetSkipReason(),
			})
		}
		s := &t.Skips[len(t.Skips)-1]
		s.last = r.GetSlot() + r.GetSlots() - 1
		s.Width = math.Round(100*(t.x.At(float64(s.last+1))-s.At)) / 100
	}
}

// Skipped counts the skipped slots by their reason: "3 (off air), 1 (straddled)".
func (t *timeline) Skipped() string {
	slots := map[sonv1.SkipReason]int64{}
	for _, s := range t.Skips {
		slots[s.reason] += s.last - max(s.first, int64(t.x.From)) + 1
	}
	var counts []string
	for _, reason := range slices.Sorted(maps.Keys(slots)) {
		counts = append(counts, fmt.Sprintf("%s (%s)", grouped(slots[reason]), wording.Enum(reason)))
	}
	return strings.Join(counts, ", ")
}

func (t *timeline) markSwitches(cells []*sonv1.Cell) {
	for i, r := range t.records[1:] {
		if moves := movesBetween(cells, t.records[i].GetAssignedPowersDbm(), r.GetAssignedPowersDbm()); moves != nil {
			parts := []string{fmt.Sprintf("%sSwitch in slot %d", t.stamp(t.startOf(r)), r.GetSlot())}
			for _, move := range moves {
				parts = append(parts, move.String())
			}
			t.Switches = append(t.Switches, label{t.x.At(t.startOf(r)), strings.Join(parts, ", ")})
		}
	}
}

// An aftermath is what a site has done since its last lasting change.
type aftermath struct {
	Switches int64
	Moves    []cellMove // from the powers then to those of the last slot
}

func (t *timeline) markLastingChanges(cells []*sonv1.Cell) {
	latest := t.records[len(t.records)-1].GetAssignedPowersDbm()
	for _, r := range t.records {
		if !r.GetLastingChange() {
			continue
		}
		at := t.x.At(t.startOf(r) + 0.5)
		text := fmt.Sprintf("%sA lasting change was noticed in slot %d", t.stamp(t.startOf(r)+1), r.GetSlot())
		t.Changes = append(t.Changes, label{at, text})
		t.Aftermath = &aftermath{Moves: movesBetween(cells, r.GetAssignedPowersDbm(), latest)}
		for _, mark := range t.Switches {
			if mark.At > at {
				t.Aftermath.Switches++
			}
		}
	}
}
