package cellwise

import (
	"math"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

const (
	// patchedOneIn bounds the share of a record's slots that are patched. A longer silence gets a record of its own.
	patchedOneIn = 4
	// profileDays must be in the log before attempts among assumed outsiders can show a change.
	profileDays = 7
	// busyHours is how long a day's own attendance or weather weighs on the counts.
	busyHours = 10
)

// Observe takes in one slot, and reports whether it revealed a lasting change. If so, the block should end.
func (l *Learner) Observe(setting power.Setting, slot pif.Slot) (changed bool) {
	state, now := &l.state, rhythm.MinuteOf(slot.Time)
	state.noteRule(slot)
	state.assume(slot.Sample)

	counted := recordOfSlot(setting, slot)
	if whole := state.find(setting, pif.Silence{}); !counted.Whole() && whole >= 0 {
		if like := &state.Records[whole]; patchedOneIn*(like.Patched+1) <= like.Slots {
			counted.patch(like)
		}
	}
	var logged [rhythm.AllSeries]rhythm.Count
	for s, c := range counted.counts() {
		counted.Usual[s] = c.chances * state.Profiles[s].Factor(now)
		logged[s] = rhythm.Count{Events: int64(math.Round(c.events)), Exposure: int64(math.Round(c.chances))}
	}

	index := l.recordFor(&counted)
	if changed = state.detect(&counted, &state.Records[index]); changed {
		state.startEpoch(setting)
		index = l.recordFor(&counted)
	}
	state.Records[index].add(&counted)
	state.Log.Add(index, now, logged)
	if counted.uncovered().chances > 0 {
		state.Slots++
	}
	return changed
}

// recordFor returns the index of the present record for some slots. A new one
// takes their own score as its estimate until the next fit.
func (l *Learner) recordFor(counted *Record) int {
	state := &l.state
	if i := state.find(counted.Setting, counted.Silence); i >= 0 {
		return i
	}
	r := newRecord(counted.Setting, counted.Silence)
	if twin := state.fullest(counted.Setting); twin != nil {
		r.PIF = twin.PIF
		r.Vanished = twin.Vanished
		r.SurelyVanished = twin.SurelyVanished
	} else {
		uncovered := counted.uncovered()
		leaked := counted.leaked(state.OutsidersPerHour)
		if best := state.fullest(state.Belief.Best); best != nil {
			r.Vanished = best.Vanished
		}
		r.PIF = l.site.score(r.Vanished, uncovered.share(), leaked.share())
	}
	if len(state.Records) >= maxRecords(len(r.Setting)) {
		state.evict(l.site.Initial)
	}
	state.Records = append(state.Records, r)
	return len(state.Records) - 1
}

// share is zero where there were no chances.
func (r ratio) share() float64 {
	if r.chances == 0 {
		return 0
	}
	return min(1, r.events/r.chances)
}

// detect compares a slot with the past at its setting, and reports whether the site has changed.
func (s *State) detect(slot, past *Record) bool {
	daySlots := busyHours / max(slot.Hours, slot.AssumedHours)
	s.Coverage.Detector.add(slot.usualUncovered(), past.usualUncovered(), countNoise{
		leastSpan:   s.Crowd.span(),
		dayVariance: s.Profiles[rhythm.Uncovered].DayVariance(rhythm.Uncovered),
		daySlots:    daySlots,
	})
	leaked := slot.leaked(s.OutsidersPerHour)
	before := past.leaked(s.OutsidersPerHour)
	if slot.AssumedHours == 0 {
		s.Leakage.Detector.add(leaked, before, countNoise{})
	} else if s.Log.Days() >= profileDays {
		s.Leakage.Detector.add(leaked, before, countNoise{
			assumed:     true,
			dayVariance: s.Profiles[rhythm.Attempts].DayVariance(rhythm.Attempts),
			daySlots:    daySlots,
		})
	}
	// People may move about as they like: that is a change only if it shows in the PIF.
	s.Crowd.add(slot.split(), past.split(), countNoise{})
	return siteChanged(&s.Coverage.Detector, &s.Leakage.Detector)
}

// assume notes the rate of outsiders that a sample assumes, if it does.
func (s *State) assume(sample pif.Sample) {
	if assumed := sample.Outsiders - float64(sample.Total().Outside); sample.AssumedHours > 0 && assumed > 0 {
		s.OutsidersPerHour = assumed / sample.AssumedHours
	}
}

// noteRule takes the operator's test of coverage from a histogram that names it.
func (s *State) noteRule(slot pif.Slot) {
	for _, h := range slot.SINR {
		if h.CoveredFrom != nil {
			s.Rule = radio.Rule{Threshold: new(*h.CoveredFrom)}
		}
	}
	for _, h := range slot.RSRP {
		if h.CoveredFrom != nil {
			s.Rule = radio.Rule{ByRSRP: true, Threshold: new(*h.CoveredFrom)}
		}
	}
}
