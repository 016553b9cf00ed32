package agent

import (
	"errors"
	"testing"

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
