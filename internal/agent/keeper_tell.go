package agent

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
)

// recall takes up the memory that the spool has.
func (k *keeper) recall() {
	k.stored = k.spool.Recall(k.site, k.Name)
	if k.stored == nil {
		k.stored = []byte("{}")
	}
	m := &k.memory
	if err := json.Unmarshal(k.stored, m); err != nil {
		k.log.Error("cannot read what the spool knows of the cell", "error", err)
		*m = memory{}
	}
	// A write that a crash cut short may have been accepted, so the budget counts it.
	if w := m.UnderWay; w != nil {
		m.UnderWay = nil
		m.Accepted = w
		k.remember(k.writeEvent(sonv1.PowerEventKind_POWER_EVENT_KIND_WRITE_FAILED, *w,
			"the agent was stopped during it, so it may have taken effect"))
	}
}

// remember stores the memory if it has changed, with any events for the audit trail.
func (k *keeper) remember(events ...*sonv1.PowerEvent) {
	body, err := json.Marshal(k.memory)
	if bytes.Equal(body, k.stored) && events == nil {
		return
	}
	if err == nil {
		k.stored = body
		err = k.spool.Remember(k.site, k.Name, body, events...)
	}
	k.monitor.setProblem(spoolProblem, err != nil)
	if err != nil {
		k.log.Error("cannot write to the spool; a restart would forget the cell's writes", "error", err)
	}
}

func (k *keeper) writeEvent(kind sonv1.PowerEventKind, w write, text string) *sonv1.PowerEvent {
	return k.event(kind, w.At, w.DBm, text)
}

func (k *keeper) event(kind sonv1.PowerEventKind, at time.Time, dbm float64, text string) *sonv1.PowerEvent {
	e := &sonv1.PowerEvent{Kind: kind, ToDbm: dbm, Text: oneLine(text, sonv1.MaxFaultBytes)}
	if from := k.memory.DBm; from != nil {
		e.FromDbm = new(*from)
	}
	if k.goal != nil && k.goal.slotLength > 0 {
		e.Time = timestamppb.New(k.goal.clock.toController(at))
	}
	return e
}

// showHealth brings /healthz up to date, and logs what is new.
func (k *keeper) showHealth() {
	p := k.plan()
	if p == nil {
		k.failure = nil
		k.failures = 0
		k.monitor.observe(k.site, k.Name, setPower, nil)
	}
	faults := k.writeFaults()
	for kind, problem := range map[sonv1.FaultKind]string{
		sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT: "it keeps no power, and gets no more writes",
		sonv1.FaultKind_FAULT_KIND_ABOVE_CAP:          "it is above its cap",
	} {
		if k.monitor.setProblem(k.site+"/"+k.Name+": "+problem, faults[kind] != "") {
			k.log.Error(problem, "cause", faults[kind])
		}
	}
	var obstacle string
	if p != nil && p.obstacle != nil {
		obstacle = p.obstacle.Error()
	}
	if obstacle != "" && obstacle != k.obstacle {
		k.log.Warn("the assigned power is not written", "dbm", k.goal.dbm, "why", obstacle)
	}
	k.obstacle = obstacle
}

// writeFaults says why the cell is not where it should be.
func (k *keeper) writeFaults() faults {
	found := faults{}
	m := &k.memory
	p := k.plan()
	var cause error
	if p != nil {
		found.add(sonv1.FaultKind_FAULT_KIND_WRITE_FAILED, k.failure)
		found.add(p.obstacleKind, p.obstacle)
		cause = errors.Join(p.obstacle, k.failure)
	}
	if _, spent := found[sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT]; spent {
		delete(found, sonv1.FaultKind_FAULT_KIND_WRITE_FAILED) // which would promise another try
	}
	if k.WatchOnly {
		cause = errors.New("the agent only watches")
	}
	if cause != nil && k.goal != nil && m.DBm != nil && *m.DBm > k.goal.capDBm(m) && k.goal.aboveCap(m) {
		found.add(sonv1.FaultKind_FAULT_KIND_ABOVE_CAP,
			fmt.Errorf("it is at %g dBm, above its cap of %g: %w", *m.DBm, k.goal.capDBm(m), cause))
	}
	return found
}

// describe gives a draft what the keeper knows beside the power.
func (k *keeper) describe(d *cellDraft) {
	k.mu.Lock()
	defer k.mu.Unlock()
	d.Faults = k.writeFaults()
	d.CapDBm = k.memory.CapDBm
	d.WatchOnly = k.WatchOnly
}

// refuses says why the agent's own limits refuse a goal, if they do.
func (k *keeper) refuses(g *goal) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	m := &k.memory
	err := k.Limits.checkBounds(g.dbm)
	// A cell that has strayed is put back in steps. Only a controller that itself steps too far is refused.
	mayStepTooFar := g.siteStepDB > k.Limits.stepDB() && m.ObeyedDBm != nil && m.Incarnation == g.incarnation
	capped := m.ObeyedDBm != nil && *m.ObeyedDBm > g.capDBm(m)
	if mayStepTooFar && !capped {
		err = k.Limits.check(g.dbm, m.DBm, m.ObeyedDBm)
	}
	if err != nil && !k.WatchOnly {
		return fmt.Errorf("cell %s: %w", k.Name, err)
	}
	return nil
}
