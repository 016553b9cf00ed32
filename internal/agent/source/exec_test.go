//go:build unix

package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
)

func TestTotalsBecomeDifferences(t *testing.T) {
	dir := t.TempDir()
	s, err := newExec(&ExecConfig{Totals: []string{"cat", "{cell}"}}, dir, Target{Cell: "a"})
	testkit.Must(t, err)
	for _, step := range [][2]string{
		{`{"covered": 5000000000, "uncovered": 900}`, "not known when the count began"},
		{`{"covered": 5000000010, "uncovered": 900.0, "outside_total": null}`, "covered 10, uncovered 0."},
		{`{"covered": 5000000020, "uncovered": 3}`, "uncovered fell from 900 to 3"},
		{`{"covered": 5000000021, "uncovered": "5"}`, "covered 1, uncovered 2."},
		{`{"covered": 9000000000, "uncovered": 5}`, "the limit is 1000000000"},
		{`{"covered": 9000000000}`, "only one of covered and uncovered"},
		{`{"coverd": 1}`, `did you mean "covered"?`},
		{`{"covered": -1}`, "not a count"},
		{`{"covered": 1.5}`, "not a count"},
		{``, "not counts such as"},
		{`{"covered": 9000000001, "uncovered": 6}`, "not known when the count began"},
	} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, "a"), []byte(step[0]), 0o600))
		if got := show(s.Collect(t.Context(), Window{})); !strings.Contains(got, step[1]) {
			t.Errorf("%s: got %s, want %s", step[0], got, step[1])
		}
	}
}

func TestAWindowCommandIsToldItsSpanInUTC(t *testing.T) {
	script := `test "$0 $1" = "2026-03-02T11:00:00.000Z 2026-03-02T11:15:00.000Z" && echo "{\"unattributed_attempts\": $SOND_SLOT}"`
	s, err := newExec(&ExecConfig{Window: []string{"sh", "-c", script, "{start}", "{end}"}}, t.TempDir(), Target{Cell: "a"})
	testkit.Must(t, err)
	start := time.Date(2026, 3, 2, 12, 0, 0, 0, time.FixedZone("", 3600))
	if got := show(s.Collect(t.Context(), Window{Slot: 7, Start: start, End: start.Add(15 * time.Minute)})); got != "unattributed_attempts 7." {
		t.Errorf("got %s", got)
	}
}
