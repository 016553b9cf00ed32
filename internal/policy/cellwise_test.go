package policy

import (
	"testing"

	"sond/internal/pif"
)

func TestTheRegretThatIsKeptIsNeverStale(t *testing.T) {
	p, rng := problem(2), seeded()
	m := newCellwise(p, Options{}).(*modeler)
	check := func(after string) {
		t.Helper()
		kept, _ := m.Believe()
		if fresh, _ := (&modeler{Learner: m.Learner, problem: p}).Believe(); kept.Regret != fresh.Regret {
			t.Fatalf("after %s the regret is %v, but should be %v", after, kept.Regret, fresh.Regret)
		}
	}
	clock := int64(1)
	assumed := func(o Observation) Observation {
		o.Sample.AssumedHours = 1
		for k := range o.Sample.Cells {
			o.Sample.Cells[k].Outside = 0
		}
		return o
	}
	slot := func(o Observation) (changed bool) {
		o.Score, _ = o.Sample.Score()
		p.Evidence.Add(o)
		changed = m.Observe(o.Setting, timed(o.Sample, clock))
		clock++
		check("a slot")
		return changed
	}
	present := p.Initial
	for range 12 {
		d, err := m.Choose(at(present, clock))
		present = d.Setting
		if err != nil {
			t.Fatal(err)
		}
		check("a choice")
		for range 4 {
			slot(assumed(observe(present, rng)))
		}
	}
	m.Reconsider()
	check("reconsidering")
	p.Evidence.Reassume(500)
	m.Reassume(500)
	check("a new rate of outsiders")
	best := m.Belief().Best
	// Where outsiders are assumed, a change cannot be told from a busy day until a week is known.
	for range 100 {
		slot(observe(best, rng))
	}
	for range 40 {
		worse := pif.Counts{Covered: 100, Uncovered: 400, Attempts: 200, Outside: 500}
		if slot(Observation{Setting: best, Sample: pif.Sample{Cells: []pif.Counts{worse, worse}, Outsiders: 1000}}) {
			return
		}
	}
	t.Error("no lasting change was noticed")
}
