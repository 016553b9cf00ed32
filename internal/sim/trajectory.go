package sim

import (
	"fmt"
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

// Conclude takes what the site believes at the end from its status.
func (t *Trajectory) Conclude(config *site.Config, status *sonv1.SiteStatus) error {
	best := status.GetBest()
	if best == nil {
		return fmt.Errorf("no slot was learned from. %s", status.GetSummary())
	}
	t.Believed, t.Gain, t.Alarms = config.Setting(best.GetPowersDbm()), best.GetGain(), status.GetTotals().GetLastingChanges()
	return nil
}
