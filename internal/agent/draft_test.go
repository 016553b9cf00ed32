package agent

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/source"
	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/pif/histogram"
	"sond/internal/testkit"
)

func TestTheDraftOfEverySpoolFormatIsUnderstood(t *testing.T) {
	start := time.Date(2026, time.March, 2, 14, 0, 0, 0, time.UTC)
	want := draft{Incarnation: 3, Slot: 8, Start: start, End: start.Add(15 * time.Minute), Steady: start.Add(4 * time.Minute), Changed: true, Cells: []*cellDraft{
		{
			Name: "east", AppliedDBm: new(-10.0), SinceChange: new(11 * time.Minute), Awaited: source.Coverage,
			Counts:      &sonv1.Report{UnattributedAttempts: new(int64(4))},
			AttemptsFor: 11 * time.Minute, Origin: "/var/log/mme.log",
		},
		{Name: "west", OffAir: true, Straddled: true, Counts: &sonv1.Report{}, Failed: source.Everything},
	}}
	samples, _ := filepath.Glob("spool/testdata/format-*")
	if samples == nil {
		t.Fatal("there is no sample")
	}
	for _, sample := range samples {
		dir := t.TempDir()
		testkit.Must(t, os.CopyFS(dir, os.DirFS(sample)))
		s, err := spool.Open(dir, 10, boltfile.Throwaway)
		testkit.Must(t, err)
		var got draft
		testkit.Must(t, json.Unmarshal(s.Held("office")[0].Body, &got))
		testkit.Must(t, s.Close())
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(draft{}), protocmp.Transform()); diff != "" {
			t.Errorf("%s: %s", sample, diff)
		}
	}
}

func TestTheMemoryOfEverySpoolFormatIsUnderstood(t *testing.T) {
	samples, _ := filepath.Glob("spool/testdata/format-*")
	for _, sample := range samples[1:] { // the first has none
		dir := t.TempDir()
		testkit.Must(t, os.CopyFS(dir, os.DirFS(sample)))
		s, err := spool.Open(dir, 10, boltfile.Throwaway)
		testkit.Must(t, err)
		stored := s.Recall("office", "east")
		testkit.Must(t, s.Close())
		var m memory
		testkit.Must(t, json.Unmarshal(stored, &m))
		if again, err := json.Marshal(m); err != nil || string(again) != string(stored) {
			t.Errorf("%s: of %s, it understood %s, %v", sample, stored, again, err)
		}
	}
}

func TestAServedOnlyReportSpansWhatItsCoverageDoes(t *testing.T) {
	const minute = time.Minute
	for _, c := range []struct {
		name                  string
		servedOnly, wholeSite bool
		coverage, attempts    time.Duration
		want                  string
	}{
		{"everyone reports", false, true, 5 * minute, 10 * minute, "10m0s: 40, 8 and 200"},
		{"nearly one span", true, false, 15 * minute, 15*minute + time.Second, "15m0s: 40, 8 and 200"},
		{"a moment less of attempts", true, false, 15 * minute, 15*minute - time.Second, "15m0s: 40, 8 and 200"},
		{"one period since a change", true, true, 5 * minute, 10 * minute, "5m0s: 20, 4 and 100"},
		{"the same, beside another agent", true, false, 5 * minute, 10 * minute, "straddled"},
		{"far less of attempts", true, true, 15 * minute, 10 * minute, "straddled"},
	} {
		counts := &sonv1.Report{
			Covered: new(int64(70)), Uncovered: new(int64(3)), ServedOnly: c.servedOnly,
			RegistrationAttempts: new(int64(40)), UnattributedAttempts: new(int64(8)), OutsideTotal: new(int64(200)),
		}
		cell := &cellDraft{Counts: counts, CoverageFor: c.coverage, AttemptsFor: c.attempts}
		r := (&draft{WholeSite: c.wholeSite, Cells: []*cellDraft{cell}}).reports()[0]
		got := fmt.Sprintf("%v: %d, %d and %d",
			r.GetCounted().AsDuration(), r.GetRegistrationAttempts(), r.GetUnattributedAttempts(), r.GetOutsideTotal())
		if r.GetStraddled() {
			got = "straddled"
		}
		if got != c.want || r.GetCovered() != 70 {
			t.Errorf("%s: got %s with %d covered, want %s", c.name, got, r.GetCovered(), c.want)
		}
	}
}

func TestEveryCountOfAReportPassesThroughAStoredDraft(t *testing.T) {
	want := fullReport("a", 7)
	body, err := json.Marshal(draft{Slot: 7, Cells: []*cellDraft{{Name: "a", AppliedDBm: new(5.0), Counts: takenFrom(want)}}})
	testkit.Must(t, err)
	var stored draft
	testkit.Must(t, json.Unmarshal(body, &stored))
	if diff := cmp.Diff(want, stored.reports()[0], protocmp.Transform()); diff != "" {
		t.Error(diff)
	}
}

// takenFrom returns a report's counts, as a cell with two sources puts them together.
func takenFrom(r *sonv1.Report) *sonv1.Report {
	counts := &sonv1.Report{}
	source.Coverage.Copy(counts, r)
	source.Attempts.Copy(counts, r)
	return counts
}

// fullReport has every count, and three histograms as large as they may be. The threshold is zero, which is not none.
func fullReport(cell string, slot int64) *sonv1.Report {
	full := func() *sonv1.Histogram {
		h := &sonv1.Histogram{Counts: slices.Repeat([]int64{sonv1.MaxCount}, sonv1.MaxEdges+1)}
		for edge := range sonv1.MaxEdges {
			h.Edges = append(h.Edges, float64(edge-20)/2)
		}
		return h
	}
	deciding := histogram.New(full().GetEdges())
	deciding.CoveredFrom = new(0.0)
	for bin := range deciding.GetCounts() {
		deciding.Counts[bin] = sonv1.MaxCount / sonv1.MaxEdges
	}
	covered, uncovered, _ := histogram.Split(deciding, 0)
	return &sonv1.Report{
		Cell: cell, Slot: slot, AppliedPowerDbm: new(5.0), Covered: &covered, Uncovered: &uncovered,
		RegistrationAttempts: new(int64(9)), OutsideTotal: new(int64(200)), UnattributedAttempts: new(int64(4)),
		ServedOnly: true, RsrpDbm: full(), SinrDb: deciding, Cqi: full(),
	}
}
