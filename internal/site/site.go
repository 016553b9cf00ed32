// Package site is one site as a pure state machine. Reports, commands and the
// time go in; records to store and an assignment come out. It touches no disk,
// network or clock, so the daemon and the simulator run the very same code.
//
// A step changes the Site at once. If what TakeChange returns cannot be stored,
// drop the Site and restore it from the store.
package site

import (
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/slot"
)

// A Site is not safe for concurrent use.
type Site struct {
	whole    *Config // as it was applied
	config   *Config // of the cells in service, which are all that guards and policies know of
	shelf    *record.Shelf
	state    *record.State
	blocks   slot.Scheduler
	evidence *policy.Evidence
	policy   policy.Policy
	limited  *power.Grid // what the limits and the caps leave
	allowed  *power.Grid // what the pins leave of that, to the policy
	windows  slotWindows
	unsaved  unsaved
	// behind are the tallies that have changed since they were stored. Restore replays the history to catch up.
	behind []*policy.Tally
	// unassigned is set while the first choice is made, for cells that had no assignment. It is no switch.
	unassigned bool
	// halting is set while the slots that are due are closed ahead of a pause, a revert or a lower cap.
	halting bool
}

// New makes a site, in slot 1. A cell that starts outside its limits steps into them, as if they had been narrowed.
func New(cmd Command, c *Config) *Site {
	// Microseconds stay exact in a client that reads JSON numbers as doubles.
	state := &record.State{
		Incarnation: cmd.Time.UnixMicro(),
		CreateTime:  timestamppb.New(cmd.Time),
		Totals:      &sonv1.SiteTotals{},
		Guard:       &record.Guard{OffGrid: !c.Grid.Allows(c.Initial)},
	}
	s := &Site{whole: c, config: c, state: state, unsaved: unsaved{config: true}}
	for _, dbm := range c.Initial {
		state.Guard.Cells = append(state.Guard.Cells, cellAt(dbm))
		state.Sightings = append(state.Sightings, &record.Sighting{})
	}
	s.forget(c.Initial)
	s.open(1, cmd.Time, c.Initial)
	s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_CREATED, Differences(nil, c.Spec))
	s.chooseFirst(cmd.Time)
	return s
}

// forget starts learning afresh, from the given setting.
func (s *Site) forget(present power.Setting) {
	s.dropEvidence()
	s.blocks = slot.Scheduler{Block: slot.Block{Setting: present}}
	s.state.Block = &record.Block{}
	s.state.CostSinceReset = 0
	s.state.Last = nil
	s.state.LastScore = nil
	s.state.LastingChangeSlot = 0
	s.state.LastingChangeTime = nil
	s.dropVerdicts()
	s.guard().Crowd = nil
	s.shelf = nil
	s.state.ServedOnly = s.servedOnly()
	s.startOver()
	s.buildPolicy(nil)
}

// chooseFirst makes the choice for cells that had no assignment.
// It is free, but keeps the guards, from the initial powers.
func (s *Site) chooseFirst(now time.Time) {
	s.unassigned = true
	s.decide(now)
	s.unassigned = false
}

func (s *Site) problem() policy.Problem {
	c := s.config
	return policy.Problem{
		Grid: s.allowed, Initial: c.Initial, Alpha: c.Alpha, Cost: c.Cost, Seed: c.Seed(),
		Evidence: s.evidence, Barred: s.bars, ServedOnly: s.state.GetServedOnly(),
	}
}

// buildPolicy makes the configured policy, which goes on from a model if it keeps one.
func (s *Site) buildPolicy(model []byte) {
	s.narrow()
	problem := s.problem()
	problem.Model = model
	s.policy = policy.New(problem, s.config.Policy)
	s.unsaved.learning = true
	if m := s.modeler(); m != nil && m.Rebuilt() != nil {
		s.state.ModelRebuiltSlot = s.Slot()
		s.state.ModelRebuiltReason = m.Rebuilt().Error()
	}
}

// model returns the policy's model, or nil if it keeps none.
func (s *Site) model() []byte {
	if m := s.modeler(); m != nil {
		return m.Encode()
	}
	return nil
}

// modeler returns the policy if it keeps a model, and else nil.
func (s *Site) modeler() policy.Modeler {
	m, _ := s.policy.(policy.Modeler)
	return m
}

// revise marks a change of the assignment.
func (s *Site) revise() {
	s.state.Revision++
	s.unsaved.state = true
}

// Config returns the site's configuration.
func (s *Site) Config() *Config { return s.whole }

// Setting returns the setting that the cells in service are to have.
func (s *Site) Setting() power.Setting { return s.blocks.Block.Setting }

// Slot returns the number of the running slot.
func (s *Site) Slot() int64 { return s.running().GetSlot() }

func (s *Site) running() *record.OpenSlot { return s.state.GetOpen()[len(s.state.GetOpen())-1] }

func timestamp(unixNano int64) *timestamppb.Timestamp { return timestamppb.New(time.Unix(0, unixNano)) }
