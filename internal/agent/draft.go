package agent

import (
	"cmp"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/source"
	"sond/internal/pif/count"
)

// spanShare is how much of each other the counts of coverage and attempts must span to pass for one.
const spanShare = 0.95

// A draft is an ended slot, as far as the agent knows it. The spool holds it as JSON while counter files are awaited.
type draft struct {
	Incarnation int64 `json:"incarnation"`
	Slot        int64 `json:"slot"`
	// The times of a source.EndedSlot.
	Start  time.Time `json:"start"`
	End    time.Time `json:"end"`
	Steady time.Time `json:"steady"`
	// Changed says that a power changed in the slot, and did not merely go unwatched for some of it.
	Changed bool `json:"changed"`
	// WholeSite says that this agent runs all the site's cells.
	WholeSite bool         `json:"whole_site,omitempty"`
	Cells     []*cellDraft `json:"cells"`

	number uint64 // in the spool
}

type cellDraft struct {
	Name        string         `json:"name"`
	AppliedDBm  *float64       `json:"applied_dbm,omitempty"`
	OffAir      bool           `json:"off_air,omitempty"`
	Straddled   bool           `json:"straddled,omitempty"`
	SinceChange *time.Duration `json:"since_change,omitempty"`
	CapDBm      *float64       `json:"cap_dbm,omitempty"`
	WatchOnly   bool           `json:"watch_only,omitempty"`
	Faults      faults         `json:"faults,omitempty"`

	// Counts is a report with nothing but counts. It is nil until an input has answered.
	Counts      *sonv1.Report `json:"counts"`
	CoverageFor time.Duration `json:"coverage_for,omitempty"`
	AttemptsFor time.Duration `json:"attempts_for,omitempty"`
	Origin      string        `json:"origin,omitempty"` // of the attempts
	Awaited     source.Role   `json:"awaited,omitempty"`
	Failed      source.Role   `json:"failed,omitempty"`
	// CountFaults say why counts have failed.
	CountFaults faults `json:"count_faults,omitempty"`
}

// take records an input's answer.
func (c *cellDraft) take(in source.Input, counts *sonv1.Report, counted time.Duration, err error) {
	c.Awaited &^= in.Gives
	if err != nil {
		c.fail(in.Gives, err)
		return
	}
	c.Counts = cmp.Or(c.Counts, &sonv1.Report{})
	in.Gives.Copy(c.Counts, counts)
	if in.Gives.Has(source.Coverage) {
		c.CoverageFor = counted
	}
	if in.Gives.Has(source.Attempts) {
		c.AttemptsFor = counted
		c.Origin = in.Origin
	}
}

func (c *cellDraft) fail(counts source.Role, why error) {
	c.Failed |= counts
	if counts.Has(source.Coverage) {
		c.CountFaults.add(sonv1.FaultKind_FAULT_KIND_NO_COVERAGE_COUNTS, why)
	}
	if counts.Has(source.Attempts) {
		c.CountFaults.add(sonv1.FaultKind_FAULT_KIND_NO_ATTEMPT_COUNTS, why)
	}
}

func (c *cellDraft) giveUp(why error) {
	c.fail(c.Awaited, why)
	c.Awaited = 0
}

func (c *cellDraft) dropCounts(why error) {
	c.Counts = nil
	c.CoverageFor = 0
	c.AttemptsFor = 0
	c.Awaited = 0
	c.fail(source.Everything, why)
}

// leaveOut drops the counts of a cell that is out of service. That is no failure, and none of them is awaited,
// so the other cells' reports are not held up, and one of those has the attempts that name no cell.
func (c *cellDraft) leaveOut() {
	c.Counts = nil
	c.CountFaults = nil
	c.CoverageFor = 0
	c.AttemptsFor = 0
	c.Awaited = 0
	c.Failed = 0
}

func (d *draft) has(cell string) bool {
	return slices.ContainsFunc(d.Cells, func(c *cellDraft) bool { return c.Name == cell })
}

func (d *draft) awaits() bool {
	return slices.ContainsFunc(d.Cells, func(c *cellDraft) bool { return c.Awaited != 0 })
}

func (d *draft) reports() []*sonv1.Report {
	reports := make([]*sonv1.Report, len(d.Cells))
	carriers := d.unattributedCarriers()
	for i, c := range d.Cells {
		r := &sonv1.Report{}
		source.Everything.Copy(r, c.Counts)
		r.Cell = c.Name
		r.Slot = d.Slot
		r.Incarnation = d.Incarnation
		r.AppliedPowerDbm = c.AppliedDBm
		r.OffAir = c.OffAir
		r.Straddled = c.Straddled
		r.CapDbm = c.CapDBm
		r.WatchOnly = c.WatchOnly
		// A cell that is unreadable or off the air has no counts for that reason.
		if c.AppliedDBm != nil && !c.OffAir {
			r.Faults = c.CountFaults.list()
		}
		r.Faults = append(r.Faults, c.Faults.list()...)
		if carriers[c.Origin] != c {
			r.UnattributedAttempts = nil
		}
		c.setSpan(r, d.WholeSite)
		if c.SinceChange != nil {
			r.SinceChange = durationpb.New(*c.SinceChange)
		}
		reports[i] = r
	}
	return reports
}

// setSpan gives a report the one span that it can have, though coverage and attempts may come from two sources.
func (c *cellDraft) setSpan(r *sonv1.Report, wholeSite bool) {
	// Leakage is worked out from the span. Coverage is a ratio, and may span less.
	counted := cmp.Or(c.AttemptsFor, c.CoverageFor)
	if counted <= 0 {
		return
	}
	// Were coverage to span more, it could hide a change at another agent's cell.
	if counted.Seconds() < spanShare*c.CoverageFor.Seconds() {
		r.Straddled = true
	}
	// Served-only coverage is judged by the number of reports, so over a longer span phones would seem to have left.
	if r.GetServedOnly() && c.CoverageFor > 0 {
		share := c.CoverageFor.Seconds() / counted.Seconds()
		switch {
		case share >= spanShare:
		case wholeSite:
			scaleAttempts(r, share)
		default: // the shorter span could hide that the attempts straddle a change at another agent's cell
			r.Straddled = true
		}
		counted = c.CoverageFor
	}
	r.Counted = durationpb.New(counted)
}

func scaleAttempts(r *sonv1.Report, share float64) {
	for _, kind := range count.Kinds {
		if value := kind.In(r); value != nil && kind.OfOutsiders {
			kind.Set(r, new(int64(math.Round(share*float64(*value)))))
		}
	}
}

// unattributedCarriers picks, for each origin, the one cell whose report has the attempts that name no cell. It picks
// none if any attempts are unknown, as the controller would take the site's for all that there were.
func (d *draft) unattributedCarriers() map[string]*cellDraft {
	carriers := map[string]*cellDraft{}
	for _, c := range d.Cells {
		switch other := carriers[c.Origin]; {
		case c.Failed.Has(source.Attempts):
			return nil
		case c.Counts == nil || c.Counts.UnattributedAttempts == nil:
		case other == nil || c.Counts.GetUnattributedAttempts() > other.Counts.GetUnattributedAttempts():
			carriers[c.Origin] = c
		}
	}
	return carriers
}
