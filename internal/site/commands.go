package site

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
)

// Reconfigure changes the configuration. It keeps what was learned, unless asked
// to reset, and refuses a change that would make that void.
func (s *Site) Reconfigure(now time.Time, c *Config, reset bool) (sonv1.PutOutcome, error) {
	s.Advance(now)
	old := s.config
	otherCells := old.cellsDiffer(c)
	switch {
	case otherCells != "" && !reset:
		return 0, field.Errorf("cells", "%s makes what the site has learned void; "+
			"to start afresh, ask for a reset (sond apply --reset, or reset_learning=true)", otherCells)
	case proto.Equal(old.Spec, c.Spec) && !reset:
		return sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED, nil
	}
	if reset {
		s.spoilOpenSlots()
	}
	// Ended slots cannot wait under other cells or without a clock.
	for len(s.state.GetOpen()) > 1 && (otherCells != "" || c.Timing.Lockstep) {
		s.closeOldest(now)
	}
	s.config, s.unsaved.config = c, true
	s.retime(now, old)
	outcome := sonv1.PutOutcome_PUT_OUTCOME_RESET
	switch {
	case otherCells != "":
		s.forget(c.Initial)
		s.chooseFirst()
		s.switched(now, nil)
	case reset:
		s.reorder(old)
		s.forget(s.Setting())
	default:
		s.adapt(old, s.reorder(old))
		outcome = sonv1.PutOutcome_PUT_OUTCOME_UPDATED
	}
	s.decide(now)
	s.Advance(now)
	return outcome, nil
}

// Reset forgets what was learned. Slot numbers and revisions go on, so that no
// report still on its way is taken for a later slot's.
func (s *Site) Reset(now time.Time) {
	_, _ = s.Reconfigure(now, s.config, true) // which refuses no reset
}

// spoilOpenSlots keeps counts from before a reset out of what comes after it.
func (s *Site) spoilOpenSlots() {
	for _, o := range s.state.GetOpen() {
		if !s.config.Timing.Lockstep || len(o.GetReports()) > 0 {
			o.Spoiled = sonv1.SkipReason_SKIP_REASON_RESET
		}
	}
}

func (s *Site) retime(now time.Time, old *Config) {
	t, running := s.config.Timing, s.running()
	if t.Length == old.Timing.Length {
		return
	}
	if running.End = 0; !t.Lockstep {
		running.End = t.EndAfter(now).UnixNano()
	}
	if old.Timing.Lockstep {
		running.Start = now.UnixNano()
	}
	s.revise()
}

// adapt carries what was learned over to a new configuration of the same cells.
func (s *Site) adapt(old *Config, model *cellwise.State) {
	c := s.config
	reassumed := c.OutsidersPerHour > 0 && c.OutsidersPerHour != old.OutsidersPerHour
	if reassumed {
		s.evidence.Reassume(c.OutsidersPerHour)
		s.unsaved.allTallies = true
	}
	s.buildPolicy(model)
	if m, ok := s.policy.(policy.Modeler); ok && reassumed {
		m.Reassume(c.OutsidersPerHour)
	}
	// A block can last for days, and only the slots' timing has no bearing on its choice.
	retimed := proto.CloneOf(old.Spec)
	if retimed.Slot = c.Spec.GetSlot(); !proto.Equal(retimed, c.Spec) {
		s.blocks.End()
	}
}

// reorder follows the same cells into another order, and returns the policy's model in that order.
func (s *Site) reorder(old *Config) *cellwise.State {
	model := s.model()
	if slices.Equal(old.Cells, s.config.Cells) {
		return model
	}
	from := make([]int, len(old.Cells))
	for k, name := range s.config.Cells {
		from[k] = slices.Index(old.Cells, name)
	}
	s.blocks.Block.Setting = power.Reordered(s.Setting(), from)
	s.state.Sightings = power.Reordered(s.state.GetSightings(), from)
	for _, o := range s.state.GetOpen() {
		o.AssignedDbm, o.PreviousDbm = power.Reordered(o.GetAssignedDbm(), from), power.Reordered(o.GetPreviousDbm(), from)
	}
	for _, t := range s.evidence.Tallies() {
		t.Setting, t.Sum.Cells = power.Reordered(t.Setting, from), power.Reordered(t.Sum.Cells, from)
	}
	s.evidence, s.unsaved.allTallies = policy.NewEvidence(s.evidence.Tallies()), true
	if model == nil {
		return nil
	}
	return new(model.Reordered(from))
}
