package cellwise

import (
	"fmt"
	"math"
	"time"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/slot"
)

const (
	// firstSlots with people inside give a first measure of the noise, and of the gain to come. Where
	// they are worth under firstWitnesses independent reports, the site waits for up to mostFirstSlots.
	firstSlots, firstWitnesses, mostFirstSlots = 3, 300, 16
	// afterChangeSlots are measured before the model is asked what a change has done.
	afterChangeSlots = 4
	// growth is the share by which a block adds to the slots already spent at its setting.
	growth = 0.4
	// commitment is the share of a try's best length that is promised, so that a bad one ends early.
	commitment = 0.75
	// A block at the leader is from shortestHold to longestHold slots. The longest,
	// four days of 15 minutes, bounds how old the belief can be.
	shortestHold, longestHold = 4, 384
	// longestRetry bounds how far growth alone lengthens a try.
	longestRetry = 96
	// With under fewestDailyReports, a try would be judged by its leakage alone.
	fewestDailyReports = 50
	// worthKnowing is the gain, in PIF, that the operator is told of if the counts can neither find it nor rule it out.
	worthKnowing = 1
)

// A Decision is the next block.
type Decision struct {
	Setting power.Setting
	// Slots is the number of slots to learn from at the setting before the next decision.
	Slots int64
	// Reason is a clause for the operator, which follows "because".
	Reason string
	// Gain is the setting's estimated PIF less the present one's, once there is a model.
	Gain *float64
	// Coverage and Leakage are the setting's estimated shares less the present one's, in points. They go with Gain.
	Coverage, Leakage float64
}

// The reasons for holding a setting.
const (
	tooQuiet   = "too few people are inside at this hour to judge another setting"
	tooThin    = "the counts are too thin to tell whether another setting is better"
	tooFew     = "too few people have been inside to judge any setting"
	misled     = "the reports count only served phones, so the present powers were chosen on a false score"
	unmeasured = "the initial powers are measured before any others"
	hasChanged = "the site has changed, and must be measured again"
)

// offLevels is the reason for a first move that only takes a site onto the grid.
const offLevels = "the site must get onto its power levels, and these are the nearest"

// Choose decides on the next block. After an error the site should hold its
// setting and ask again later; nothing that was measured is lost.
func (l *Learner) Choose(moment slot.Moment) (Decision, error) {
	state := &l.state
	if d, ok := l.withoutModel(&moment); ok {
		return d, nil
	}
	m, err := fitAndAdapt(l.site, state)
	var leader *estimate
	if err == nil {
		leader, err = state.believe(m)
	}
	if err != nil {
		// The next fit starts from the prior, in case these weights were the cause.
		state.Coverage.Weights = nil
		state.Leakage.Weights = nil
		state.Profiles = [rhythm.AllSeries]rhythm.Profile{}
		return Decision{}, err
	}
	d := newAcquisition(m, state, &moment, leader).decide()
	if grid := l.site.Grid; !grid.Allows(moment.Present) && !d.Waits() {
		if d.Setting.Equal(leader.setting) && d.Setting.Equal(grid.Nearest(moment.Present)) {
			d.Reason = offLevels
		}
	}
	chosen := m.at(d.Setting)
	present := m.at(moment.Present)
	d.Gain = new(chosen.pif - present.pif)
	d.Coverage = 100 * (chosen.coverage() - present.coverage())
	d.Leakage = 100 * (chosen.parts[leakedPart].share - present.parts[leakedPart].share)
	return d, nil
}

// withoutModel makes the decisions that need no fit.
func (l *Learner) withoutModel(moment *slot.Moment) (d Decision, ok bool) {
	state := &l.state
	initial := l.site.Grid.Nearest(l.site.Initial)
	present := l.site.Grid.Nearest(moment.Present)
	if state.Misled && !present.Equal(initial) && !l.site.bars(initial) {
		return Decision{Setting: initial, Slots: firstSlots, Reason: misled}, true
	}
	state.Misled = false
	profile := &state.Profiles[rhythm.Phones]
	switch {
	case state.Changes > 0 && state.Slots < afterChangeSlots:
		// This comes first, as a change of the cells may have left no record.
		return Decision{Setting: present, Slots: afterChangeSlots, Reason: hasChanged}, true
	case len(state.Records) == 0:
		return Decision{Setting: initial, Slots: firstSlots, Reason: unmeasured}, true
	case state.Slots < firstSlots && !state.Belief.Known || state.Slots == 0:
		return Decision{Setting: present, Slots: firstSlots - state.Slots, Reason: tooFew}, true
	case state.Fits == 0 && state.Changes == 0 && state.Slots < mostFirstSlots && state.witnesses() < firstWitnesses:
		return Decision{Setting: present, Slots: 1, Reason: tooFew}, true
	case state.Belief.Known && present.Equal(state.Belief.Best) && len(state.Log) < rhythm.MostRows:
		if wait := newAgenda(moment, profile, profile.Factor).until(true); wait > 0 {
			return Decision{Setting: present, Slots: holdFor(moment, wait), Reason: tooQuiet}, true
		}
	}
	return d, false
}

func holdFor(moment *slot.Moment, wait time.Duration) int64 {
	return int64(min(longestHold, moment.Slots(wait)))
}

// decide tries the best candidate if now is the time for that, and else holds the leader.
func (a *acquisition) decide() Decision {
	home := a.leader.setting
	if a.phonesPerSecond()*day.Seconds() < fewestDailyReports {
		return Decision{Setting: home, Slots: holdFor(a.Moment, day/2), Reason: tooThin}
	}
	if wait := a.until(true); wait > 0 {
		// A day that begins quietly may only be late.
		return Decision{Setting: home, Slots: holdFor(a.Moment, min(wait, a.visit)), Reason: tooQuiet}
	}
	if d, ok := a.revisitBaseline(); ok {
		return d
	}
	if d, ok := a.lookAbove(); ok {
		return d
	}
	best := a.bestCandidate()
	slots := growth * float64(a.state.slotsAt(best.setting))
	if best.is(a.leader) {
		reason := "no other setting is likely enough to repay a try"
		if a.hope > worthKnowing {
			reason = tooThin + ", in any try that would repay its cost"
		}
		slots = max(shortestHold, min(longestHold, slots))
		return Decision{Setting: home, Slots: int64(math.Ceil(slots)), Reason: reason}
	}
	room, wait, reason := a.roomFor(best)
	if wait > 0 {
		return Decision{Setting: home, Slots: holdFor(a.Moment, wait), Reason: reason}
	}
	slots = min(longestHold, a.Slots(room), max(commitment*best.slots, min(longestRetry, slots)))
	slots = max(slots, a.Slots(a.LeastHold)-1)
	return Decision{Setting: best.setting, Slots: int64(math.Ceil(slots)), Reason: a.reason(best)}
}

// roomFor returns the time that a try may take now, or else how long it must wait, and why.
func (a *acquisition) roomFor(c candidate) (room, wait time.Duration, reason string) {
	const anchoring = "it must be measured on the same day as the next try"
	if room = a.visit; a.until(false) < day {
		room = min(room, a.until(false))
	}
	changes := a.Changes(a.Present, c.setting) + a.Changes(c.setting, a.leader.setting)
	switch {
	case a.slow():
		return room, 0, ""
	case room < a.LeastHold:
		return 0, room, tooQuiet
	case a.Rationed && changes > float64(a.ChangesLeft):
		return 0, a.untilTomorrow(), "the day's limit of changes would leave no way back from a try"
	case !a.assumed && !a.state.ServedOnly || a.state.slotsAt(c.setting) == 0:
		return room, 0, ""
	case longestHold*a.Slot < slowPace:
		// Slots this short put a try and the leader in the same hours.
		return room, 0, ""
	}
	// Tries take mornings and afternoons in turn, so that neither is taken for the setting's doing.
	whole, over := a.busyDay()
	if early := whole - a.visit - over; a.now.Day()%2 == 1 && early > 0 && !c.setting.Equal(a.Present) {
		return 0, early, anchoring
	}
	if left := a.visit - a.triedToday(a.state, a.leader.setting); left >= max(a.LeastHold, a.Slot) {
		return min(room, left), 0, ""
	}
	return 0, a.untilTomorrow(), anchoring
}

func (a *acquisition) reason(c candidate) string {
	if c.advised && a.state.slotsAt(c.setting) == 0 {
		return "the survey or floor plan expects it to beat the best so far"
	}
	gain := c.pif - a.leader.pif
	margin := z90 * a.deviation(c.estimate, a.leader)
	if gain+margin <= 0 {
		return "too little is known to rule it out, though it is probably worse than the best so far"
	}
	return fmt.Sprintf("it may beat the best so far: the difference is probably between %+.2f and %+.2f PIF",
		gain-margin, gain+margin)
}

// witnesses is the number of independent reports that all the reports so far are worth.
func (s *State) witnesses() (reports float64) {
	for i := range s.Records {
		reports += s.Records[i].uncovered().chances
	}
	return reports / max(1, s.uncoveredDispersion())
}
