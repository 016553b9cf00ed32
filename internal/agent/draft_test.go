package agent

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"sond/internal/agent/source"
	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

func TestTheDraftOfEverySpoolFormatIsUnderstood(t *testing.T) {
	start := time.Date(2026, time.March, 2, 14, 0, 0, 0, time.UTC)
	want := draft{Incarnation: 3, Slot: 8, Start: start, End: start.Add(15 * time.Minute), Steady: start.Add(4 * time.Minute), Changed: true, Cells: []*cellDraft{
		{
			Name: "east", AppliedDBm: new(-10.0), SinceChange: new(11 * time.Minute), Awaited: source.Coverage,
			Counts: source.Counts{Unattributed: new(int64(4))}, AttemptsFor: 11 * time.Minute, Origin: "/var/log/mme.log",
		},
		{Name: "west", OffAir: true, Straddled: true, Failed: source.Everything},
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
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(draft{})); diff != "" {
			t.Errorf("%s: %s", sample, diff)
		}
	}
}
