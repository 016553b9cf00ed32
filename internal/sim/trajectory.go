package sim

import (
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/site"
)

// A Trajectory is what one run did.
type Trajectory struct {
	Spans []Span
	// Believed is the setting that it ended up believing best.
	Believed power.Setting
	// Gain is what it took that to be worth over the initial powers, if it said.
	Gain *sonv1.Interval
	// Alarms counts the lasting changes that it noticed.
	Alarms int64
	// Spent is the time in the site's code.
	Spent time.Duration
}

// A Span is a run of slots at one setting.
type Span struct {
	Setting power.Setting
	Slots   int64
}

// Add appends one slot.
func (t *Trajectory) Add(s power.Setting) {
	if n := len(t.Spans); n > 0 && t.Spans[n-1].Setting.Equal(s) {
		t.Spans[n-1].Slots++
	} else {
		t.Spans = append(t.Spans, Span{s, 1})
	}
}

// Last is the setting of the last slot, or nil before the first.
func (t *Trajectory) Last() power.Setting {
	if len(t.Spans) == 0 {
		return nil
	}
	return t.Spans[len(t.Spans)-1].Setting
}

// Conclude takes what the site believes at the end from its status.
func (t *Trajectory) Conclude(config *site.Config, status *sonv1.SiteStatus) error {
	t.Alarms = status.GetTotals().GetLastingChanges()
	isUnsuited := func(w *sonv1.Warning) bool { return w.GetKind() == sonv1.WarningKind_WARNING_KIND_POLICY_UNSUITED }
	switch best := status.GetBest(); {
	case best != nil:
		t.Believed = config.Setting(best.GetPowersDbm())
		t.Gain = best.GetGain()
	case slices.ContainsFunc(status.GetWarnings(), isUnsuited):
		// Holding its powers is all that such a policy can do, and that is its result.
		t.Believed = t.Last()
	default:
		return fmt.Errorf("no slot was learned from. %s", status.GetSummary())
	}
	return nil
}
