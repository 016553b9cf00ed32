package web

import (
	"strconv"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/slot"
)

const day = 24 * time.Hour

// Local writes a time by the site's clocks, with seconds if its slots can end within a minute.
func (p *sitePage) Local(t *timestamppb.Timestamp) string {
	layout := "2 Jan 15:04 MST"
	if p.slotLength()%time.Minute != 0 {
		layout = "2 Jan 15:04:05 MST"
	}
	return t.AsTime().In(p.Zone).Format(layout)
}

// slotLength is 0 for a site with no clock.
func (p *sitePage) slotLength() time.Duration {
	return p.GetAssignment().GetTiming().GetLength().AsDuration()
}

// LockstepTime is the time of the week that a lockstep site takes it to be. It is empty for a site with a clock.
func (p *sitePage) LockstepTime() string {
	if !p.Config.GetSlot().GetLockstep() {
		return ""
	}
	return slot.LockstepStart(p.GetAssignment().GetSlot(), p.Zone).Format("Mon 15:04")
}

// HeldUntil is the soonest that the policy chooses again, or nil where no clock tells.
func (p *sitePage) HeldUntil() *timestamppb.Timestamp {
	timing := p.GetAssignment().GetTiming()
	state := p.GetState()
	inBlock := state == sonv1.SiteState_SITE_STATE_AT_BEST || state == sonv1.SiteState_SITE_STATE_EXPLORING
	if timing == nil || !inBlock {
		return nil
	}
	// The running slot counts toward the hold, and so do those that have ended and wait for their reports.
	open := p.GetAssignment().GetSlot() - p.GetOldestOpenSlot() + 1
	further := time.Duration(max(0, p.GetHoldSlots()-open)) * p.slotLength()
	return timestamppb.New(timing.GetEndTime().AsTime().Add(further))
}

// A choice is a link to another span or month.
type choice struct {
	Value, Text string
	Current     bool
}

// Spans names the spans as the charts' axis goes: in time, or in slots for a site with no clock.
func (p *sitePage) Spans() (choices []choice) {
	for _, slots := range spans {
		text := plural(slots, "slot")
		if length := p.slotLength(); length > 0 {
			text = roughly(time.Duration(slots) * length)
		}
		choices = append(choices, choice{strconv.FormatInt(slots, 10), text, slots == p.Span})
	}
	return choices
}

// roughly writes a span in the largest unit that is exact, or of which it has at least two.
func roughly(span time.Duration) string {
	for _, unit := range []struct {
		name   string
		length time.Duration
	}{{"day", day}, {"hour", time.Hour}, {"minute", time.Minute}} {
		if span >= 2*unit.length || span == unit.length {
			return plural(int64(span.Round(unit.length)/unit.length), unit.name)
		}
	}
	return plural(int64(span/time.Second), "second")
}

// LastingChange says when a lasting change was last noticed, as the charts' axis goes. It is empty if none was.
func (p *sitePage) LastingChange() string {
	switch {
	case p.GetLastingChangeSlot() == 0:
		return ""
	case p.Config.GetSlot().GetLockstep() || p.GetLastingChangeTime() == nil:
		return "in slot " + grouped(p.GetLastingChangeSlot())
	}
	return "on " + p.Local(p.GetLastingChangeTime())
}
