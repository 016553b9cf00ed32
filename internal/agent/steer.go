package agent

import (
	"errors"
	"maps"
	"time"
)

// steer gives each keeper its goal, by the newest assignment. It waits for no equipment.
// With reread, even a cell whose goal is as before is read afresh.
// No cell moves if one is outside the agent's limits, as the rest could break the neighbour rule.
func (r *runner) steer(reread bool) {
	goals := make([]*goal, len(r.all))
	var refusal error
	for i, c := range r.all {
		goals[i] = r.newest.goalFor(c.Cell)
		if goals[i] != nil {
			refusal = errors.Join(refusal, c.keeper.refuses(goals[i]))
		}
	}
	r.noteRefusal(refusal)
	for i, c := range r.all {
		if goals[i] != nil {
			goals[i].refusal = refusal
		}
		c.keeper.aim(goals[i], reread)
	}
}

func (r *runner) noteRefusal(refusal error) {
	r.monitor.setProblem(r.site.Name+": the assignment is outside the agent's limits", refusal != nil)
	if refusal == nil {
		r.refused = nil
		return
	}
	if powers := r.newest.assignment.GetPowersDbm(); !maps.Equal(powers, r.refused) {
		r.refused = powers
		r.monitor.refused.WithLabelValues(r.site.Name).Inc()
		r.log.Error("refusing an assignment outside the agent's limits; the cells keep their power", "error", refusal)
	}
}

// accept makes an update the newest, unless it is older than that. The runner follows it when it is next free.
func (r *runner) accept(u update) {
	if older(u.assignment, r.newest.assignment) {
		r.log.Warn("ignoring an older assignment",
			"revision", u.assignment.GetRevision(), "following", r.newest.assignment.GetRevision())
		return
	}
	r.newest = u
	r.unfollowed = true
}

// meanwhile waits for work that may hang, and goes on steering, so that the work delays no write by more than
// holdBack. It says whether it steered to other powers than those being counted.
func (r *runner) meanwhile(holdBack time.Duration, work func()) (moved bool) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	holding := time.After(holdBack)
	for {
		select {
		case <-done:
			return moved
		case <-holding:
			holding = nil
		case u := <-r.updates:
			r.accept(u)
		}
		if holding == nil && r.unfollowed {
			r.steer(false)
			moved = moved || !maps.Equal(r.newest.assignment.GetPowersDbm(), r.assignment.GetPowersDbm())
		}
	}
}

// The runner counts on without a cell whose driver has been silent for a quarter of a slot, within these bounds.
// The longer is half the usual grace.
const (
	shortestPatience = 2 * time.Second
	longestPatience  = time.Minute
)

func (r *runner) patience() time.Duration {
	if r.assignment.GetTiming() == nil {
		return longestPatience
	}
	return min(max(r.length()/4, shortestPatience), longestPatience)
}

// settledAt returns when each keeper will have finished its work, or have hung.
func (r *runner) settledAt() (at time.Time) {
	for _, c := range r.cells {
		at = later(at, c.keeper.hungAt(time.Time{}, r.patience()))
	}
	return at
}
