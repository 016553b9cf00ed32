// Package site is one site as a pure state machine. Reports, commands and the
// time go in; records to store and an assignment come out. It touches no disk,
// network or clock, so the daemon and the simulator run the very same code.
//
// A step changes the Site at once. If what TakeChange returns cannot be stored,
// drop the Site and restore it from the store.
package site

import (
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/slot"
)

// A Site is not safe for concurrent use.
type Site struct {
	config   *Config
	state    *record.State
	blocks   slot.Scheduler
	evidence *policy.Evidence
	policy   policy.Policy
	unsaved  unsaved
}

// unsaved is what has changed since the last TakeChange.
type unsaved struct {
	state, config, allTallies, model bool
	tallies                          []*policy.Tally
	history                          []*sonv1.SlotRecord
}

// New makes a site, in slot 1.
func New(now time.Time, c *Config) *Site {
	s := &Site{
		config: c,
		// Microseconds stay exact in a client that reads JSON numbers as doubles.
		state:   &record.State{Incarnation: now.UnixMicro(), CreateTime: timestamppb.New(now), Totals: &sonv1.SiteTotals{}},
		unsaved: unsaved{config: true},
	}
	s.forget(c.Initial)
	s.chooseFirst()
	s.open(1, now)
	return s
}

// forget starts learning afresh, from the given setting.
func (s *Site) forget(present power.Setting) {
	s.evidence, s.blocks = policy.NewEvidence(nil), slot.Scheduler{Block: slot.Block{Setting: present}}
	s.state.Block, s.state.CostSinceReset, s.state.Last, s.state.LastScore = &record.Block{}, 0, nil, nil
	s.state.LastChangeSlot, s.unsaved.allTallies, s.unsaved.tallies = 0, true, nil
	s.buildPolicy(nil)
}

// chooseFirst makes the choice for cells that had no assignment, which is free.
func (s *Site) chooseFirst() {
	s.state.Sightings = make([]*record.Sighting, len(s.config.Cells))
	for k := range s.state.Sightings {
		s.state.Sightings[k] = &record.Sighting{}
	}
	s.blocks.Next(power.Cost{}, s.choose)
}

func (s *Site) problem() policy.Problem {
	c := s.config
	return policy.Problem{Grid: c.Grid, Initial: c.Initial, Alpha: c.Alpha, Cost: c.Cost, Seed: c.Seed(), Evidence: s.evidence}
}

// buildPolicy makes the configured policy, which goes on from a model if it keeps one.
func (s *Site) buildPolicy(model *cellwise.State) {
	problem := s.problem()
	problem.Model = model
	s.policy, s.unsaved.model = policy.New(problem, s.config.Policy), true
}

// model returns the policy's model, or nil if it keeps none.
func (s *Site) model() *cellwise.State {
	if m, ok := s.policy.(policy.Modeler); ok {
		return m.Model()
	}
	return nil
}

// decide starts the next block, if the present one is over.
func (s *Site) decide(now time.Time) {
	before := s.Setting()
	s.blocks.Next(s.config.Cost, s.choose)
	if s.Setting().Equal(before) {
		return
	}
	s.state.Totals.SwitchingCost += s.blocks.Owed
	s.state.CostSinceReset += s.blocks.Owed
	s.switched(now, before)
}

// choose asks the policy. If that fails, the site keeps its powers for a slot, and says so.
func (s *Site) choose() slot.Block {
	d, err := s.policy.Choose(s.Setting(), s.blocks.Clock())
	s.state.Block.Reason, s.state.Block.Failure = d.Reason, ""
	switch {
	case err != nil:
		s.state.Block.Failure = err.Error()
	case !s.config.Grid.Allows(d.Setting):
		s.state.Block.Failure = "it chose " + d.Setting.String() + ", which the site does not allow"
	default:
		return d.Block
	}
	return slot.Block{Setting: s.config.Grid.Fit(s.Setting()), Slots: 1}
}

// switched applies a new setting to the running slot.
func (s *Site) switched(now time.Time, before power.Setting) {
	running := s.running()
	if len(running.GetReports()) > 0 && running.GetSpoiled() == learned {
		running.Spoiled = sonv1.SkipReason_SKIP_REASON_STRADDLED
	}
	running.AssignedDbm, running.PreviousDbm, running.Switched = s.Setting(), before, now.UnixNano()
	s.state.Totals.Switches++
	s.revise()
}

// revise marks a change of the assignment.
func (s *Site) revise() {
	s.state.Revision++
	s.unsaved.state = true
}

// Config returns the site's configuration.
func (s *Site) Config() *Config { return s.config }

// Setting returns the assigned setting.
func (s *Site) Setting() power.Setting { return s.blocks.Block.Setting }

// Slot returns the number of the running slot.
func (s *Site) Slot() int64 { return s.running().GetSlot() }

func (s *Site) running() *record.OpenSlot { return s.state.GetOpen()[len(s.state.GetOpen())-1] }

// Assignment returns the present assignment, but for the time remaining, which is the sender's to fill in.
func (s *Site) Assignment() *sonv1.Assignment {
	a := &sonv1.Assignment{
		Site: s.config.Spec.GetName(), Slot: s.Slot(), PowersDbm: s.config.Powers(s.Setting()),
		Revision: s.state.GetRevision(), Incarnation: s.state.GetIncarnation(),
	}
	if t := s.config.Timing; !t.Lockstep {
		a.Timing = &sonv1.SlotTiming{EndTime: timestamp(s.running().GetEnd()), Length: durationpb.New(t.Length)}
	}
	return a
}

func timestamp(unixNano int64) *timestamppb.Timestamp { return timestamppb.New(time.Unix(0, unixNano)) }

// TakeChange returns what must be stored before anyone hears of the steps since
// the last call, or nil if they changed nothing. It is valid until the next step.
func (s *Site) TakeChange() *record.Change {
	u := s.unsaved
	if !u.state && !u.config {
		return nil
	}
	s.unsaved = unsaved{}
	b := s.state.GetBlock()
	b.SettingDbm, b.SlotsLeft, b.Sweep = s.blocks.Block.Setting, s.blocks.Block.Slots, s.blocks.Block.Sweep
	b.Learned, b.Owed = s.blocks.Learned, s.blocks.Owed
	change := &record.Change{Site: s.config.Spec.GetName(), State: s.state, History: u.history, DropTallies: u.allTallies}
	if u.config {
		change.Config = s.config.Spec
	}
	// Only a slot that is learned from, or a new policy, moves a model.
	if u.model || len(u.tallies) > 0 {
		if model := s.model(); model != nil {
			change.Model = modelRecord(model)
		} else {
			change.DropModel = u.model
		}
	}
	if u.allTallies {
		u.tallies = s.evidence.Tallies()
	}
	for _, t := range u.tallies {
		change.Tallies = append(change.Tallies, tallyRecord(t))
	}
	return change
}

// DropChange is TakeChange for a site that is never stored.
func (s *Site) DropChange() { s.unsaved = unsaved{} }

func (s *Site) tallyChanged(t *policy.Tally) {
	if !slices.Contains(s.unsaved.tallies, t) {
		s.unsaved.tallies = append(s.unsaved.tallies, t)
	}
}
