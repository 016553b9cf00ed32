package site

import (
	"flag"
	"maps"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/durationpb"
	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// TestMain makes the property tests take more steps than rapid would.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.steps", "120")
	os.Exit(m.Run())
}

type reportID struct {
	cell string
	slot int64
}

// A network sits between the cells and two sites that are told the same. One of them is restarted at will.
type network struct {
	status          keptStatus
	calm, restarted *harness
	made            map[reportID]bool
	inFlight, sent  []*sonv1.Report
	accepted        map[reportID]*sonv1.Report
	last            *sonv1.SiteStatus
	switches        int64
	audited         int // entries in the trail at the last check
}

func newNetwork(t *rapid.T) *network {
	spec := lockstep(rapid.SampledFrom(policy.Names()).Draw(t, "policy"))
	if grace := rapid.SampledFrom([]string{"", "2m", "40m"}).Draw(t, "grace"); grace != "" {
		sitetest.Timed(spec, "15m", grace)
	}
	if rapid.Bool().Draw(t, "sweep") {
		spec.Policy.SelfConfiguration = &sonv1.SelfConfiguration{Settings: new(int32(3))}
		spec.Policy.Clusters = new(int32(4))
	}
	n := &network{
		calm:      start(t, spec),
		restarted: start(t, spec),
		made:      map[reportID]bool{},
		accepted:  map[reportID]*sonv1.Report{},
	}
	n.last = n.calm.Status()
	return n
}

// measure has the cells count the running slot, now and then at a wrong power.
func (n *network) measure(t *rapid.T) {
	for _, r := range sitetest.Reports(n.calm.Assignment()) {
		if id := (reportID{r.GetCell(), r.GetSlot()}); !n.made[id] {
			if rapid.IntRange(0, 9).Draw(t, "disobeys") == 9 {
				r.AppliedPowerDbm = new(rapid.SampledFrom([]float64{0, 3, 10}).Draw(t, "power"))
			}
			r.Counted = durationpb.New(2 * time.Minute)
			n.made[id] = true
			n.inFlight = append(n.inFlight, r)
		}
	}
}

func (n *network) take(t *rapid.T) *sonv1.Report {
	if len(n.inFlight) == 0 {
		t.Skip("nothing is in flight")
	}
	i := rapid.IntRange(0, len(n.inFlight)-1).Draw(t, "which")
	r := n.inFlight[i]
	n.inFlight = slices.Delete(n.inFlight, i, i+1)
	return r
}

func (n *network) deliver(t *rapid.T, r *sonv1.Report) {
	id := reportID{r.GetCell(), r.GetSlot()}
	expected := "accepted"
	if first := n.accepted[id]; first != nil && proto.Equal(first, r) {
		expected = "repeated"
	} else if first != nil {
		expected = "refused"
	} else if r.GetSlot() < n.calm.state.GetOpen()[0].GetSlot() {
		expected = "late"
	}
	if a, b := n.calm.send(r)[0], n.restarted.send(r)[0]; a != expected || b != expected {
		t.Fatalf("%v was %s and %s, want %s", r, a, b, expected)
	}
	n.sent = append(n.sent, r)
	if expected == "accepted" {
		n.accepted[id] = r
	}
}

func (n *network) wait(d time.Duration) {
	n.calm.wait(d)
	n.restarted.wait(d)
}

func (n *network) again(t *rapid.T) *sonv1.Report {
	if len(n.sent) == 0 {
		t.Skip("nothing was sent")
	}
	return proto.CloneOf(n.sent[rapid.IntRange(0, len(n.sent)-1).Draw(t, "which")])
}

func (n *network) check(t *rapid.T) {
	n.status.renew(t, n.calm.Site)
	st, h := n.calm.Status(), n.restarted
	if other := h.Status(); !proto.Equal(st, other) {
		t.Fatalf("restarts changed the site:\n%s", cmp.Diff(st, other, protocmp.Transform()))
	}
	a, before := st.GetAssignment(), n.last.GetAssignment()
	if a.GetRevision() < before.GetRevision() || a.GetRevision() == before.GetRevision() && !proto.Equal(a, before) ||
		!h.config.Grid.Allows(h.Setting()) {
		t.Fatalf("%v followed %v", a, before)
	}
	if !maps.Equal(a.GetPowersDbm(), before.GetPowersDbm()) {
		n.switches++
		learned := st.GetTotals().GetLearnedSlots() - n.last.GetTotals().GetLearnedSlots()
		isRepair := func(e *sonv1.AuditEntry) bool { return e.GetRule() == sonv1.Rule_RULE_REPAIR }
		if learned < n.last.GetHoldSlots() && !slices.ContainsFunc(h.trail[n.audited:], isRepair) {
			t.Fatalf("switched after %d slots of a block with %d left", learned, n.last.GetHoldSlots())
		}
	}
	n.last = st
	n.audited = len(h.trail)
	if st.GetTotals().GetSwitches() < n.switches {
		t.Fatalf("%d switches were seen, and %v counted", n.switches, st.GetTotals())
	}
	n.checkBooks(t, h)
}

// checkBooks wants each slot closed once and in order, each accepted report stored once, and its counts
// credited to its power.
func (n *network) checkBooks(t *rapid.T, h *harness) {
	next := int64(1)
	stored := map[reportID]*sonv1.Report{}
	covered := map[string]int64{}
	keep := func(reports []*sonv1.Report) {
		for _, r := range reports {
			stored[reportID{r.GetCell(), r.GetSlot()}] = r
		}
	}
	for _, r := range h.history {
		if r.GetSlot() != next {
			t.Fatalf("slot %d closed in place of %d", r.GetSlot(), next)
		}
		next += r.GetSlots()
		keep(r.GetReports())
		// Only whole slots are tallied.
		if r.GetScore() != nil && len(r.GetReports()) == 2 {
			a, b := r.GetReports()[0], r.GetReports()[1]
			applied := power.Setting{a.GetAppliedPowerDbm(), b.GetAppliedPowerDbm()}
			covered[applied.Key()] += a.GetCovered() + b.GetCovered()
		}
	}
	for _, o := range h.stored.GetState().GetOpen() {
		keep(o.GetReports())
	}
	if !maps.EqualFunc(stored, n.accepted, func(a, b *sonv1.Report) bool { return proto.Equal(a, b) }) {
		t.Fatalf("stored %v, but accepted %v", stored, n.accepted)
	}
	tallied := map[string]int64{}
	for _, t := range h.evidence.Tallies() {
		tallied[t.Setting.Key()] = t.Sum.Total().Covered
	}
	if !maps.Equal(covered, tallied) {
		t.Fatalf("the tallies are %v, but history sums to %v", tallied, covered)
	}
}

func TestNoOrderOfReportsAndRestartsUpsetsASite(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		t.Repeat(map[string]func(*rapid.T){
			"":        n.check,
			"measure": n.measure,
			"deliver": func(t *rapid.T) { n.deliver(t, n.take(t)) },
			"lose": func(t *rapid.T) {
				r := n.take(t)
				delete(n.made, reportID{r.GetCell(), r.GetSlot()})
			},
			"repeat": func(t *rapid.T) { n.deliver(t, n.again(t)) },
			"contradict": func(t *rapid.T) {
				r := n.again(t)
				*r.Covered++
				n.deliver(t, r)
			},
			"wait": func(t *rapid.T) {
				n.wait(rapid.SampledFrom([]time.Duration{time.Minute, 15 * time.Minute, 3 * time.Hour}).Draw(t, "time"))
			},
			"restart": func(*rapid.T) { n.restarted.restart() },
			"good slot": func(t *rapid.T) {
				n.measure(t)
				for n.wait(15 * time.Minute); len(n.inFlight) > 0; {
					n.deliver(t, n.take(t))
				}
			},
		})
	})
}

func TestARestartInASweepOrAClusteredRunChangesNoDecision(t *testing.T) {
	spec := &sonv1.Site{Name: "floor", Slot: &sonv1.SlotConfig{Lockstep: true}, Policy: &sonv1.PolicyConfig{
		Name: "cbpa-sc", SelfConfiguration: &sonv1.SelfConfiguration{Settings: new(int32(10)), Slots: new(int32(2))},
	}}
	for k := range 16 {
		spec.Cells = append(
			spec.Cells,
			&sonv1.Cell{Name: "c" + strconv.Itoa(k), Neighbors: []string{"c" + strconv.Itoa((k+1)%16)}},
		)
	}
	calm, restarted := start(t, spec), start(t, spec)
	for _, slots := range []int{7, 13, 25, 40} { // inside the sweep, at its end, and inside blocks
		want(t, "settings", restarted.play(slots), calm.play(slots))
		restarted.restart()
	}
	want(t, "clock", calm.blocks.Clock(), 85-20+1)
}
