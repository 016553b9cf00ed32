package site

import (
	"cmp"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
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

// inDoubt is the obstacle to a step down from powers that seem to be below the floor. A verdict on
// those can take weeks, so the move is given up mostDoubtSlots after it was chosen.
const inDoubt, mostDoubtSlots = "coverage here may already be below the floor", 16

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
	case obstacle == inDoubt && s.Slot() >= m.GetChosenSlot()+mostDoubtSlots:
		s.abandon(inDoubt)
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
	c := s.config
	floor := s.floor()
	present := s.Setting()
	target := s.besideLaggards(m.GetTargetDbm())
	leftBehind := !s.keeps(c.Grid)
	if s.held() && m.GetRule() != sonv1.Rule_RULE_REPAIR && !leftBehind {
		// A cell that lags may hold the others back. To draw them off their way is a repair, which nobody has ordered.
		target = between(target, present, m.GetTargetDbm())
	}
	if leftBehind {
		return s.stepOntoLevels(target)
	}
	step = s.stepToward(target, c.MaxStepDB)
	if m.GetRule() == sonv1.Rule_RULE_POLICY && floor.IsSet() && !floor.Good(step) {
		// A cliff is met at its edge, so that one verdict bars all that lies beyond.
		step = s.stepToward(target, min(c.MaxStepDB, max(probeDB, c.Grid.StepDB())))
		if floor.Bars(step) {
			step = s.stepToward(target, 0)
			if step.Equal(present) || floor.Bars(step) {
				return nil, ""
			}
		}
		if floor.InDoubt(present) && step.AtMost(present) {
			return nil, inDoubt
		}
		if obstacle := s.couldMissLoss(m); obstacle != "" && !present.AtMost(step) {
			return nil, obstacle
		}
	}
	if step.Equal(present) {
		return nil, s.awaitedCells()
	}
	return step, ""
}

// between brings each power of a setting to lie between those of two others. It keeps the neighbour rule if all do.
func between(setting, a, b power.Setting) power.Setting {
	bounded := make(power.Setting, len(setting))
	for k, dbm := range setting {
		bounded[k] = power.Span{Low: a[k], High: a[k]}.With(b[k]).Clamp(dbm)
	}
	return bounded
}

// stepToward moves each cell as far toward a target as its own reports and its neighbours allow.
func (s *Site) stepToward(target power.Setting, downDB float64) power.Setting {
	spans := make([]power.Span, len(target))
	for k, dbm := range s.Setting() {
		from := power.Span{Low: dbm, High: dbm}
		if s.config.MaxStepDB < anyStepDB {
			from = spanOf(s.cells()[k]).With(dbm)
		}
		spans[k] = power.Span{Low: min(dbm, from.High-downDB), High: max(dbm, from.Low+s.config.MaxStepDB)}
		if s.frozen(k) {
			spans[k] = power.Span{Low: dbm, High: dbm}
		}
	}
	if s.offGrid() || !s.config.Grid.Allows(target) {
		return s.allowed.StepOffGrid(s.Setting(), target, spans)
	}
	return s.config.Grid.Step(s.Setting(), target, spans)
}

// stepOntoLevels leaves a setting that new levels or a new neighbour rule do not allow. All cells must go
// together, so it waits for those that are making a step, but not for one that has failed to.
func (s *Site) stepOntoLevels(target power.Setting) (step power.Setting, obstacle string) {
	inReach := func(step power.Setting) bool {
		return s.cellsWhere(func(k int) bool {
			cell := s.cells()[k]
			return cell.GetBehindSlots() == 0 && step[k] != s.Setting()[k] && !s.reachOf(cell).Holds(step[k])
		}) == nil
	}
	if s.Setting().Stride(target) <= s.config.MaxStepDB && inReach(target) {
		return target, ""
	}
	if nearest := s.config.Grid.Fit(s.Setting()); inReach(nearest) {
		return nearest, ""
	}
	return nil, s.awaitedCells()
}

// notArrived names the cells that have not reported their power in the setting.
func (s *Site) notArrived() []string {
	return s.cellsWhere(func(k int) bool {
		cell := s.cells()[k]
		return cell.GetRestored() || spanOf(cell) != power.Span{Low: s.goal(k), High: s.goal(k)}
	})
}

// awaitedCells is the obstacle to a step that no cell can make.
func (s *Site) awaitedCells() string {
	return "the next step needs a report of the assigned power from " + cmp.Or(field.List(s.notArrived()), "every cell")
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
	g.OffGrid = !s.config.Grid.Allows(step)
	if step.Equal(m.GetTargetDbm()) {
		g.Move = nil
		block.Slots = m.GetSlots()
		block.Sweep = m.GetSweep()
	} else {
		reason += "; this is a step toward " + s.named(m.GetTargetDbm())
	}
	ordered := m.GetUrgent() || m.GetCaller() != "" || m.GetRule() == sonv1.Rule_RULE_PIN
	for k, cell := range s.cells() {
		switch {
		case step[k] == before[k]:
		case m.GetRule() == sonv1.Rule_RULE_LIMITS && before[k] > s.ceiling(k) &&
			min(step[k], s.ceiling(k)) == s.assigned()[k]:
			// Its cap has taken it there already, and a second order would undo a change by hand since.
		case ordered:
			s.order(k, m.GetRule(), m.GetUrgent())
		default:
			cell.Order = nil
		}
	}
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
	s.assign(now, before, &sonv1.AuditEntry{Rule: m.GetRule(), Caller: m.GetCaller(), Reason: reason})
	if s.unassigned {
		s.blocks.Owed = 0
		return
	}
	s.state.Totals.SwitchingCost += s.blocks.Owed
	s.state.CostSinceReset += s.blocks.Owed
}

// begin ends the present block, and starts another.
func (s *Site) begin(block slot.Block, reason string) {
	s.blocks.Begin(block, s.config.Cost)
	s.state.Block.Reason = reason
	s.unsaved.state = true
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
