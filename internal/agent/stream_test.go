package agent

import (
	"errors"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

func TestOnlyAnAnswerThatFitsItsBatchClearsIt(t *testing.T) {
	accepted := []sonv1.Verdict{sonv1.Verdict_VERDICT_ACCEPTED, sonv1.Verdict_VERDICT_ACCEPTED}
	for name, c := range map[string]struct {
		answers []*sonv1.Acknowledgement
		fails   bool
		left    int
	}{
		"one site's":      {[]*sonv1.Acknowledgement{{BatchId: 1, Verdicts: accepted}}, false, 1},
		"both, reversed":  {[]*sonv1.Acknowledgement{{BatchId: 2, Verdicts: accepted[:1]}, {BatchId: 1, Verdicts: accepted}}, false, 0},
		"a verdict short": {[]*sonv1.Acknowledgement{{BatchId: 1, Verdicts: accepted[:1]}}, true, 3},
		"of no batch":     {[]*sonv1.Acknowledgement{{BatchId: 3, Verdicts: accepted[:1]}}, true, 3},
	} {
		reports, err := spool.Open(t.TempDir(), 10, boltfile.Throwaway)
		testkit.Must(t, err)
		for _, site := range []string{"x", "y", "x"} {
			_, errAdd := reports.Add(site, []*sonv1.Report{{Cell: "a", Slot: int64(1 + reports.Len())}})
			err = errors.Join(err, errAdd)
		}
		s := &stream{agent: &agent{log: quiet, spool: reports, monitor: newMonitor(reports)}, unanswered: map[uint64][]spool.Entry{}}
		s.batches(reports.After(0, 10))
		if err := s.take(&sonv1.AttachResponse{Acknowledgements: c.answers}); (err != nil) != c.fails || reports.Len() != c.left {
			t.Errorf("%s: got %v, and %d reports are left", name, err, reports.Len())
		}
		testkit.Must(t, errors.Join(err, reports.Close()))
	}
}

func TestABacklogOfFullHistogramsReachesTheController(t *testing.T) {
	const slots = 150
	inWorld(t, timed("fixed", "30h"), func(t *testing.T, w *world) {
		var backlog []*sonv1.Report
		for slot := range int64(slots) {
			backlog = append(backlog, fullReport("a", slot+1), fullReport("b", slot+1))
		}
		if size := proto.Size(&sonv1.ReportBatch{Reports: backlog}); size <= sonv1.MaxMessageBytes {
			t.Fatalf("its %d bytes would fit in one message", size)
		}
		dir := t.TempDir()
		reports, err := spool.Open(dir, len(backlog), boltfile.Throwaway)
		testkit.Must(t, err)
		_, err = reports.Add("s", backlog)
		testkit.Must(t, errors.Join(err, reports.Close()))

		until(10*slots + 1)
		w.serve()
		w.agent(dir, w.a, w.b)
		until(10*slots + 2)
		var stored []*sonv1.Report
		for _, slot := range w.history() {
			stored = append(stored, slot.GetReports()...)
		}
		if !slices.EqualFunc(backlog, stored, func(a, b *sonv1.Report) bool { return proto.Equal(a, b) }) {
			t.Errorf("of %d reports, the history has %d, or others", len(backlog), len(stored))
		}
	})
}

func TestTheEventsOfARefusedReportGoWithTheNextUnlessTheyAreAtFault(t *testing.T) {
	for problem, want := range map[string]int{"slot: it has not begun": 1, "events[0].to_dbm: it is too high": 0} {
		reports, err := spool.Open(t.TempDir(), 10, boltfile.Throwaway)
		testkit.Must(t, err)
		testkit.Must(t, reports.Remember("x", "a", nil, &sonv1.PowerEvent{ToDbm: 5}))
		_, err = reports.Add("x", []*sonv1.Report{{Cell: "a", Slot: 1}})
		testkit.Must(t, err)
		a := &agent{log: quiet, spool: reports, monitor: newMonitor(reports)}
		s := &stream{agent: a, unanswered: map[uint64][]spool.Entry{}}
		s.batches(reports.After(0, 10))
		testkit.Must(t, s.acknowledged([]*sonv1.Acknowledgement{
			{BatchId: 1, Verdicts: []sonv1.Verdict{sonv1.Verdict_VERDICT_REFUSED}, Problems: map[int32]string{0: problem}},
		}))
		next := &sonv1.Report{Cell: "a", Slot: 2}
		_, err = reports.Add("x", []*sonv1.Report{next})
		testkit.Must(t, errors.Join(err, reports.Close()))
		if len(next.GetEvents()) != want {
			t.Errorf("after %q, the next report is %v", problem, next)
		}
	}
}

func TestTwoAgentsOfOneNameSayHelloAsTwo(t *testing.T) {
	var hellos []*sonv1.Hello
	for range 2 {
		a, err := open(agentConfig(t.TempDir()), quiet)
		testkit.Must(t, err)
		hellos = append(hellos, a.hello(), a.hello())
		testkit.Must(t, a.spool.Close())
	}
	first := hellos[0]
	if !proto.Equal(first, hellos[1]) || first.GetInstance() == hellos[2].GetInstance() || first.GetVersion() == "" {
		t.Errorf("on two streams each, they say %v", hellos)
	}
}
