package agent

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
)

// A goal is what an assignment asks of one cell. Its times are by the agent's clock.
type goal struct {
	dbm         float64
	rules       *sonv1.CellRules
	siteStepDB  float64  // infinite for none
	maxStepDB   float64  // the lower of the site's and the agent's own; infinite for none
	windows     []window // nil if writes may be made at any time
	refusal     error    // why the agent's limits refuse the site's setting
	incarnation int64

	slotLength time.Duration // zero in lockstep
	clock      clock
}

// A window is a time in which writes are allowed.
type window struct{ start, end time.Time }

// A clock pairs a reading of the controller's clock with one of the agent's. It is zero in lockstep.
type clock struct{ controller, agent time.Time }

func (u update) clock() clock {
	timing := u.assignment.GetTiming()
	if timing == nil {
		return clock{}
	}
	return clock{timing.GetEndTime().AsTime(), u.received.Add(timing.GetRemaining().AsDuration())}
}

func (c clock) toAgent(t time.Time) time.Time      { return c.agent.Add(t.Sub(c.controller)) }
func (c clock) toController(t time.Time) time.Time { return c.controller.Add(t.Sub(c.agent)) }

// goalFor returns a cell's goal, or nil if the site has no such cell.
func (u update) goalFor(c Cell) *goal {
	a := u.assignment
	dbm, known := a.GetPowersDbm()[c.Name]
	if !known {
		return nil
	}
	g := &goal{
		dbm:         dbm,
		rules:       a.GetWriteRules().GetCells()[c.Name],
		siteStepDB:  cmp.Or(a.GetWriteRules().GetMaxStepDb(), math.Inf(1)),
		incarnation: a.GetIncarnation(),
		slotLength:  a.GetTiming().GetLength().AsDuration(),
		clock:       u.clock(),
	}
	g.maxStepDB = min(g.siteStepDB, c.Limits.stepDB())
	for _, w := range a.GetWriteRules().GetWindows() {
		start := g.clock.toAgent(w.GetStartTime().AsTime())
		g.windows = append(g.windows, window{start, g.clock.toAgent(w.GetEndTime().AsTime())})
	}
	return g
}

// asksTheSame is false if a goal calls for a fresh look at the cell.
func (g *goal) asksTheSame(before *goal) bool {
	if before == nil {
		return false
	}
	newOrder := g.rules.GetOrder() != 0 && g.rules.GetOrder() != before.rules.GetOrder()
	return g.dbm == before.dbm && !newOrder && g.rules.GetRetry() == before.rules.GetRetry() &&
		g.incarnation == before.incarnation
}

// capDBm returns the lower of the site's cap and the device's, which is infinite if there is neither.
func (g *goal) capDBm(m *memory) float64 {
	limit := math.Inf(1)
	if g.rules != nil && g.rules.CapDbm != nil {
		limit = g.rules.GetCapDbm()
	}
	if m.CapDBm != nil {
		limit = min(limit, *m.CapDBm)
	}
	return limit
}

// aboveCap says whether the cell was last read above its cap, or may come to be by a write that does not show yet.
func (g *goal) aboveCap(m *memory) bool {
	above := func(dbm *float64) bool { return dbm != nil && *dbm > g.capDBm(m)+power.ReadBackDB }
	return above(m.DBm) || above(m.UnreadDBm) || above(m.SavedDBm)
}

// atMost returns the highest power up to a limit that is a whole number of dB from the assigned one.
// Many radios take only whole dB, and the assigned power shows where those lie.
func (g *goal) atMost(limit float64) float64 { return g.dbm + math.Floor(limit-g.dbm+1e-9) }

// target returns where the cell should end: at the assigned power, or else under its cap.
func (g *goal) target(m *memory) float64 { return min(g.dbm, g.atMost(g.capDBm(m))) }

// stepFrom returns the next power on the way to a target.
func (g *goal) stepFrom(from, target float64) float64 {
	distance := math.Abs(target - from)
	if distance <= g.maxStepDB+power.ReadBackDB {
		return target
	}
	left := distance - g.maxStepDB
	if whole := math.Ceil(left - power.ReadBackDB); whole < distance-power.ReadBackDB {
		left = whole
	}
	return math.Round((target-math.Copysign(left, target-from))*1e6) / 1e6
}

var (
	errHeld = errors.New("the site holds its powers, and nobody has ordered this one")
	errShut = errors.New("no window for changes is open")
)

func (g *goal) hasOpenOrder(m *memory) bool {
	return g.rules.GetOrder() != 0 && g.rules.GetOrder() != m.DoneOrder
}

func (g *goal) isBeyondSiteStep(m *memory) bool {
	return m.DBm != nil && math.Abs(*m.DBm-g.target(m)) > g.siteStepDB+power.ReadBackDB
}

// permit says why the hold or the windows bar a write now. If they do not, it says when they will, or is zero.
func (g *goal) permit(m *memory, now time.Time) (until time.Time, err error) {
	ordered := g.hasOpenOrder(m)
	switch {
	case g.rules.GetHeld() && !ordered:
		return until, errHeld
	case g.windows == nil, ordered && g.rules.GetUrgent():
		return until, nil
	}
	for _, w := range g.windows {
		if !now.Before(w.start) && now.Before(w.end) {
			return w.end, nil
		}
	}
	return until, errShut
}

// nextWindow returns when the next window opens, or the zero time.
func (g *goal) nextWindow(now time.Time) time.Time {
	for _, w := range g.windows {
		if w.start.After(now) {
			return w.start
		}
	}
	return time.Time{}
}

// A plan is the write that a cell needs next, or why it may not have it.
type plan struct {
	dbm    float64
	why    string
	forCap bool
	isStep bool      // more must follow
	until  time.Time // when it must be called off; zero for never

	obstacle     error
	obstacleKind sonv1.FaultKind
}

func blocked(kind sonv1.FaultKind, obstacle error) plan {
	return plan{obstacle: obstacle, obstacleKind: kind}
}

// plan applies the write rules, in their order, to a cell that is not at its target.
func (g *goal) plan(m *memory, limits Limits, now time.Time) plan {
	if m.spent(g.dbm, now) {
		return blocked(sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT,
			fmt.Errorf("the cell accepted %d writes in a day for %g dBm, and kept none", writeBudget, g.dbm))
	}
	until, barred := g.permit(m, now)
	var p plan
	switch target := g.target(m); {
	case g.aboveCap(m):
		p = plan{dbm: g.atMost(g.capDBm(m)), why: fmt.Sprintf("its cap is %g dBm", g.capDBm(m)), forCap: true}
		// A cell that has only saved too high a power is not raised to its cap.
		if m.SavedDBm != nil && m.DBm != nil {
			p.dbm = min(p.dbm, *m.DBm)
		}
		// Where the target is within reach anyway, one write does for both.
		if barred == nil && g.refusal == nil && g.stepFrom(p.dbm, target) == target {
			p.dbm = target
		}
	case g.refusal != nil:
		return blocked(sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS, g.refusal)
	case barred != nil:
		return blocked(sonv1.FaultKind_FAULT_KIND_WRITE_BARRED, barred)
	default:
		p = g.planStep(m, limits, target)
		p.until = until
	}
	if err := limits.checkBounds(p.dbm); err != nil && p.obstacle == nil {
		return blocked(sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS, err)
	}
	if p.obstacle == nil && is(m.SavedDBm, p.dbm) {
		return blocked(sonv1.FaultKind_FAULT_KIND_WRITE_FAILED, m.onlySaved())
	}
	return p
}

func (g *goal) planStep(m *memory, limits Limits, target float64) plan {
	p := plan{dbm: target, why: "it is assigned"}
	if m.DBm != nil {
		p.dbm = g.stepFrom(*m.DBm, target)
	} else if err := limits.check(target); err != nil {
		return blocked(sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS, err)
	}
	switch {
	case m.UnreadDBm != nil && g.stepFrom(*m.UnreadDBm, p.dbm) != p.dbm:
		return blocked(sonv1.FaultKind_FAULT_KIND_WRITE_FAILED,
			fmt.Errorf("the cell may be at %g dBm, so the next step waits until it can be read", *m.UnreadDBm))
	case p.dbm != target:
		p.isStep = true
		p.why = fmt.Sprintf("it is a step toward %g dBm", target)
	case target != g.dbm:
		p.why = fmt.Sprintf("%g dBm is assigned, and its cap is %g dBm", g.dbm, g.capDBm(m))
	}
	return p
}
