package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/site/guard"
	"sond/internal/slot"
)

// probeDB is how far a site with a coverage floor lowers a cell into the unknown at once, unless its
// levels are further apart.
const probeDB = 2

// unready is the obstacle to a step down while people come or go, or are still too few.
const unready = "the counts could not yet show it if a step down lost phones"

// proceed makes the next step of the site's move, if nothing stands in its way.
func (s *Site) proceed(now time.Time) {
	m := s.guard().GetMove()
	if m == nil || m.GetProposal() != 0 {
		return
	}
	m.NotBefore = 0
	m.Obstacle = ""
	if m.GetRule() == sonv1.Rule_RULE_POLICY && !s.blocks.Over() {
		m.Obstacle = "each step is measured before the next"
		return
	}
	if next, obstacle := s.config.Schedule.Next(s.pace(), s.guardTime(now)); obstacle != "" && !m.GetUrgent() {
		m.NotBefore = next.UnixNano()
		m.Obstacle = obstacle
		return
	}
	switch step, obstacle := s.nextStep(m); {
	case obstacle != "":
		m.Obstacle = obstacle
	case step == nil:
		s.abandon("the way to the policy's choice leads below the coverage floor")
	default:
		s.take(now, m, step)
	}
}

// nextStep returns the next setting on the way, or what must happen first. With neither, there is no way.
func (s *Site) nextStep(m *record.Move) (step power.Setting, obstacle string) {
	const unconfirmed = "every cell must report its present power before the next step"
	c := s.config
	floor := s.floor()
	present := s.Setting()
	target := power.Setting(m.GetTargetDbm())
	anchor := present
	if c.MaxStepDB < anyStepDB {
		// An agent gets only the latest assignment, so two steps that it has not yet made would be one long one.
		anchor = s.guard().GetConfirmedDbm()
	}
	switch {
	case !c.Grid.Allows(present) && present.Stride(target) <= c.MaxStepDB:
		return target, ""
	case !c.Grid.Allows(present):
		return c.Grid.Fit(present), ""
	case !c.Grid.Allows(anchor):
		return nil, unconfirmed
	}
	step = c.Grid.Toward(present, anchor, target, c.MaxStepDB, c.MaxStepDB)
	if m.GetRule() == sonv1.Rule_RULE_POLICY && c.MinCoverage > 0 && !floor.Good(step) {
		// A cliff is met at its edge, so that one verdict bars all that lies beyond.
		step = c.Grid.Toward(present, anchor, target, min(c.MaxStepDB, max(probeDB, c.Grid.StepDB())), c.MaxStepDB)
		if floor.Bars(step) {
			step = c.Grid.Toward(present, anchor, target, 0, c.MaxStepDB)
			if step.Equal(present) || floor.Bars(step) {
				return nil, ""
			}
		}
		if floor.InDoubt(present) && step.AtMost(present) {
			return nil, "coverage here may already be below the floor"
		}
		if obstacle := s.couldMissLoss(m); obstacle != "" && !present.AtMost(step) {
			return nil, obstacle
		}
	}
	if step.Equal(present) {
		return nil, unconfirmed
	}
	return step, ""
}

// couldMissLoss says why a step down must wait, where the phones that it loses would only vanish from the counts.
func (s *Site) couldMissLoss(m *record.Move) (obstacle string) {
	crowd := s.crowd()
	followed := crowd.Current(s.state.GetLast().GetSlot())
	switch {
	case followed && s.blamesPower(crowd.Falling(s.floor().Share)):
		return "the last step may have lost phones"
	case s.modeler() == nil:
		return ""
	case m.GetBegun() && !s.floor().Measured(s.Setting()):
		return "too few people have been inside since the last step"
	case followed && s.state.GetServedOnly() && crowd.Unready():
		return unready
	}
	return ""
}

// take assigns a step of a move.
func (s *Site) take(now time.Time, m *record.Move, step power.Setting) {
	g := s.guard()
	before := s.Setting()
	block := slot.Block{Setting: step, Slots: 1}
	reason := m.GetReason()
	m.Begun = true
	if step.Equal(m.GetTargetDbm()) {
		g.Move = nil
		block.Slots = m.GetSlots()
		block.Sweep = m.GetSweep()
	} else {
		reason += "; this is a step toward " + power.Setting(m.GetTargetDbm()).String()
	}
	g.ConfirmedDbm = farEnd(g.GetConfirmedDbm(), before, step)
	s.begin(block, m.GetReason())
	pace := s.config.Schedule.After(s.pace(), s.guardTime(now))
	g.LastChange = pace.Last.UnixNano()
	g.ChangesThatDay = pace.ThatDay
	// The status must not promise the next step sooner than it can come.
	next, obstacle := s.config.Schedule.Next(pace, pace.Last)
	if obstacle != "" && g.GetMove() != nil && !m.GetUrgent() {
		m.NotBefore = next.UnixNano()
		m.Obstacle = obstacle
	}
	s.audit(now, &sonv1.AuditEntry{
		Action:      sonv1.AuditAction_AUDIT_ACTION_SWITCHED,
		Rule:        m.GetRule(),
		Caller:      m.GetCaller(),
		Reason:      reason,
		Differences: s.config.powersDiffer(before, step),
	})
	if s.unassigned {
		s.blocks.Owed = 0
		return
	}
	s.state.Totals.SwitchingCost += s.blocks.Owed
	s.state.CostSinceReset += s.blocks.Owed
	s.switched(now, before)
}

// farEnd returns the anchor after a step. Until they report, cells may have any power that was
// assigned, so all those must lie between it and the step. If no setting would do, it is nil.
func farEnd(anchor, from, step power.Setting) power.Setting {
	between := func(dbm, a, b float64) bool { return min(a, b) <= dbm && dbm <= max(a, b) }
	end := slices.Clone(anchor)
	for k := range end {
		switch {
		case between(from[k], anchor[k], step[k]):
		case between(anchor[k], from[k], step[k]):
			end[k] = from[k]
		default:
			return nil
		}
	}
	return end
}

// begin ends the present block, and starts another.
func (s *Site) begin(block slot.Block, reason string) {
	s.blocks.Begin(block, s.config.Cost)
	s.state.Block.Reason = reason
	s.unsaved.state = true
}

// switched applies a new setting to the running slot.
func (s *Site) switched(now time.Time, before power.Setting) {
	running := s.running()
	if len(running.GetReports()) > 0 && running.GetSpoiled() == learned {
		running.Spoiled = sonv1.SkipReason_SKIP_REASON_STRADDLED
	}
	running.AssignedDbm = s.Setting()
	running.PreviousDbm = before
	running.Switched = now.UnixNano()
	s.state.Totals.Switches++
	s.revise()
}

// confirm notes an ended slot's setting as made, if every cell on the air reported it, and no other was assigned since.
func (s *Site) confirm(o *record.OpenSlot) {
	switched := func(later *record.OpenSlot) bool { return len(later.GetPreviousDbm()) > 0 }
	if slices.ContainsFunc(s.state.GetOpen(), switched) {
		return
	}
	for k, cell := range s.config.Cells {
		r := sonv1.ReportOf(o.GetReports(), cell)
		stayed := !givesPower(r) && s.unreachable(k) && s.lastSeenAt(k, o.GetAssignedDbm()[k])
		if !stayed && !r.GetOffAir() && !s.obeys(r, o.GetAssignedDbm()[k]) {
			return
		}
	}
	s.guard().ConfirmedDbm = o.GetAssignedDbm()
}

func (s *Site) obeys(r *sonv1.Report, assignedDBm float64) bool {
	level, ok := s.config.Grid.Snap(r.GetAppliedPowerDbm())
	return givesPower(r) && ok && level == assignedDBm
}

func (s *Site) pace() guard.Pace {
	if g := s.guard(); g.GetLastChange() != 0 {
		return guard.Pace{Last: time.Unix(0, g.GetLastChange()), ThatDay: g.GetChangesThatDay()}
	}
	return guard.Pace{}
}

// guardTime is the time by which the guards go.
// A lockstep site has no clock, so its slots are counted from a fixed start.
func (s *Site) guardTime(now time.Time) time.Time {
	if s.config.Timing.Lockstep {
		return slot.LockstepStart(s.Slot(), s.config.Schedule.Zone)
	}
	return now
}
