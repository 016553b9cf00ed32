package cellwise

import (
	"math"
	"time"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// z90 is the half-width of a 90 % interval, in standard deviations.
const z90 = 1.645

const (
	// lossAversion is the penalty on each PIF by which a setting may turn out worse than the initial powers.
	lossAversion = 4
	// That shortfall allows that no phones come back with a higher power. The counts take weeks
	// to show whether any do, unless they are worth over mostDoubtful, in PIF.
	mostDoubtful = 4
	// No share is sure to have vanished before the log spans a week, as a day that was never seen may be a quiet one.
	sureAfterDays = 7
)

// A Belief is what the learner held to be true at its last decision.
type Belief struct {
	// Known is false until slots have been weighed. Best is then the initial powers, and the rest is zero.
	Known bool
	// Best is the best setting measured so far, and PIF its estimate.
	Best power.Setting
	PIF  float64
	// Gain is how much better Best is than the initial powers, with a 90 % interval.
	Gain, GainLow, GainHigh float64
}

// Belief returns the belief of the last decision. It does no work.
func (l *Learner) Belief() Belief { return l.state.Belief }

// Estimate returns a measured setting's present PIF, as of the last decision. There is
// none for a setting that was never measured, or whose record has had to make room.
func (l *Learner) Estimate(setting power.Setting) (estimate float64, ok bool) {
	// The newest record comes last.
	for i := len(l.state.Records) - 1; i >= 0; i-- {
		if r := &l.state.Records[i]; r.Setting.Equal(setting) {
			return r.PIF, true
		}
	}
	return 0, false
}

// Vanished is the share of the people inside whom no report counts at a setting, as of the last fit.
// The second result is a share that it is very unlikely to be below.
func (l *Learner) Vanished(setting power.Setting) (likely, surely float64) {
	if r := l.state.fullest(setting); r != nil {
		return r.Vanished, r.SurelyVanished
	}
	return 0, 0
}

// Crowd is the number of phones that is usual at a time, against the week's mean.
func (l *Learner) Crowd(at time.Time) float64 {
	return l.state.Profiles[rhythm.Phones].Factor(rhythm.MinuteOf(at))
}

// Leads reports whether a setting was measured in this epoch, and no other was believed better.
// A slot there adds no regret.
func (l *Learner) Leads(setting power.Setting) bool {
	r := l.state.fullest(setting)
	return r != nil && r.PIF >= l.state.Belief.PIF
}

// Reconsider works out the belief without a decision, as for a problem that is new to the
// state. If the fit fails the belief stays unknown, and the next decision reports the failure.
func (l *Learner) Reconsider() {
	state := &l.state
	state.Alpha = l.site.Alpha
	state.Initial = l.site.Initial
	state.Belief = Belief{Best: l.site.Grid.Nearest(l.site.Initial)}
	if state.Slots == 0 {
		return
	}
	if m, err := fitAnew(l.site, state); err == nil {
		_, _ = state.believe(m)
	}
}

// believe updates the belief and the records' estimates, and returns the leader: the best
// setting measured in this epoch. One that the grid no longer allows stands for the nearest that it does.
func (s *State) believe(m *model) (leader *estimate, err error) {
	grid := m.site.Grid
	m.initial = m.at(m.site.Initial)
	m.initialUnknown = s.Changes > 0 && s.fullest(m.site.Initial) == nil
	for _, r := range s.Records {
		if !dense.Finite(m.at(r.Setting).pif) {
			return nil, dense.ErrNumerical
		}
		if r.Age > 0 {
			continue
		}
		if e := m.at(grid.Nearest(r.Setting)); leader == nil || m.prefers(e, leader) {
			leader = e
		}
	}
	gain, deviation := s.gain(m, leader)
	margin := z90 * deviation
	if !dense.Finite(gain + margin) {
		return nil, dense.ErrNumerical
	}
	for i := range s.Records {
		r := &s.Records[i]
		e := m.at(r.Setting)
		r.PIF = e.pif
		r.Vanished = e.parts[vanishedPart].share
		if s.Log.Days() >= sureAfterDays {
			r.SurelyVanished = m.surelyVanished(e)
		}
	}
	s.Belief = Belief{
		Known:    true,
		Best:     leader.setting,
		PIF:      leader.pif,
		Gain:     gain,
		GainLow:  gain - margin,
		GainHigh: gain + margin,
	}
	return leader, nil
}

// prefers ranks by worth, but puts any setting that may be chosen before one that may not.
func (m *model) prefers(a, b *estimate) bool {
	if barred := m.site.bars(a.setting); barred != m.site.bars(b.setting) {
		return !barred
	}
	// A worth is at most the PIF, which is known without the work of a variance.
	return a.pif > m.worth(b) && m.worth(a) > m.worth(b)
}

// worth is a setting's PIF, less a penalty on what it is expected to fall short of the initial powers.
// So a site leaves those only for a setting that is probably better, and not for one that merely might be.
// Powers that nobody has measured since the site changed are no safer than any others.
func (m *model) worth(e *estimate) float64 {
	gain := e.pif - m.initial.pif
	spread := m.difference(e, m.initial)
	deviation := math.Sqrt(spread.total())
	if deviation == 0 || m.initialUnknown {
		return e.pif
	}
	doubtful := max(0, min(mostDoubtful, m.regained(e)))
	shortfall, _ := expectedExcess(gain-doubtful, deviation)
	if m.regained(e) > 0 && m.site.Initial.AtMost(e.setting) {
		// Where no cell is lowered, the worst that can come of the doubt is that nobody returns.
		seen := math.Sqrt(spread.variance[uncoveredPart] + spread.variance[leakedPart])
		if seen > 0 {
			atWorst, _ := expectedExcess(gain-m.regained(e), seen)
			shortfall = min(shortfall, atWorst)
		}
	}
	return e.pif - lossAversion*(shortfall-max(0, -gain))
}

// regained is the PIF that a setting gains over the initial powers, as fewer phones vanish there.
func (m *model) regained(e *estimate) float64 {
	return e.weights[vanishedPart] * (m.initial.parts[vanishedPart].share - e.parts[vanishedPart].share)
}

// surelyVanished lies two deviations below the estimate, in log odds.
func (m *model) surelyVanished(e *estimate) float64 {
	p := &e.parts[vanishedPart]
	if p.share == 0 {
		return 0
	}
	m.whiten(e)
	deviation := math.Sqrt(max(0, p.covariance(p))) / (p.share * (1 - p.share))
	odds := p.odds * math.Exp(-2*deviation)
	return odds / (1 + odds)
}
