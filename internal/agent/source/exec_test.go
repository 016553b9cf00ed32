//go:build unix

package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif/count"
	"sond/internal/pif/histogram"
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

func TestACommandsHistogramDecidesCoverage(t *testing.T) {
	const edges, counts = `"edges": [-115, -110]`, `"counts": [1, 2, 58]`
	const whole = `"rsrp_dbm": {` + edges + ", " + counts + `, "covered_from": -110}`
	const read = "covered 58, uncovered 3, rsrp_dbm [1 2 58] with edges [-115 -110] and covered_from -110"
	for _, c := range []struct{ keys, printed, want string }{
		{"", whole, "ok the last minute has " + read},
		{"", whole + `, "covered": 58, "uncovered": 3, "cqi": null`, read},
		{"", `"rsrp_dbm": {"edges": ["-115", "-110"], "counts": ["1", "2", "58"], "covered_from": "-110"}`, read},
		{"covered_from: -110", `"rsrp_dbm": {` + edges + ", " + counts + `, "covered_from": null}`, read},
		{"", whole + `, "served_only": true`, "uncovered 3, served_only true"},
		{"covered_from: -110", `"rsrp_dbm": {` + edges + ", " + counts + "}", read},
		{"covered_from: -110, edges: [-115, -110]", `"rsrp_dbm": {` + counts + "}", read},
		{"covered_from: -110, edges: [-115, -110]", whole, read},

		{"", whole + `, "covered": 59, "uncovered": 3`, "58 are at -110 or above and 3 below, but the report has 59"},
		{"", whole + `, "served_only": "` + imsi + `"`, "is neither true nor false"},
		{"", whole + `, "cqi": {"edges": [4], "counts": [3, 58], "covered_from": 4}`, "only one histogram decides"},
		{"", `"rsrp_dbm": {` + edges + ", " + counts + "}", "FIX it gives no covered and uncovered"},
		{"", `"rsrp_dbm": {` + edges + `, "counts": [1, 2]}`, "rsrp_dbm.counts: needs 3 entries"},
		{"", `"rsrp_dbm": {` + edges + `, "counts": [1, null, 3]}`, `rsrp_dbm.counts[1]: "null" is not a count`},
		{"", `"rsrp_dbm": {"edges": [-110, null], ` + counts + "}", `rsrp_dbm.edges[1]: "null" is not a number`},
		{"", `"rsrp_dbm": {` + edges + ", " + counts + `, "covered_from": true}`, `covered_from: "true" is not a number`},
		{"", `"rsrp_dbm": {` + counts + "}", "rsrp_dbm.edges: a histogram has 1 to 128 edges, not 0"},
		{"", `"rsrp_dbm": {"bins": "` + imsi + `"}`, "is not a histogram such as"},
		{"covered_from: -112", `"rsrp_dbm": {` + edges + ", " + counts + "}", "the nearest are -115 and -110"},
		{"covered_from: -115", whole, "covered_from: is -110, and the agent file has -115"},
		{"edges: [-120, -110]", whole, "edges: are not those of the agent file"},
		{"covered_from: -110", `"covered": 1, "uncovered": 1`, "FIX it gives no rsrp_dbm"},
	} {
		keys := "exec: {window: [cat, printed]"
		if c.keys != "" {
			keys += ", rsrp_dbm: {" + c.keys + "}"
		}
		r := openRig(t, keys+"}", Coverage, cells("a"))
		r.add("printed", "{"+c.printed+"}")
		wantText(t, r.check(Timing{}), c.want)
	}
}

func TestAHistogramOfTotalsBecomesOneOfDifferences(t *testing.T) {
	r := openRig(t, "exec: {totals: [cat, printed], cqi: {covered_from: 4}}", Coverage, cells("a"))
	for _, step := range []struct{ edges, counts, want string }{
		{"4", "5000000000, 900", "cqi was not known when the count began"},
		{"4", "5000000002, 907", "covered 7, uncovered 2, cqi [2 7] with edges [4] and covered_from 4."},
		{"4", "5000000999, 3", "cqi fell from 907 to 3 in bin 1, so the counters were reset"},
		{"4", "5000000999, 3", "covered 0, uncovered 0, cqi [0 0]"},
		{"4, 8", "5000000999, 3, 0", "cqi had other bins when the count began"},
	} {
		printed := `{"cqi": {"edges": [` + step.edges + `], "counts": [` + step.counts + "]}}"
		testkit.Must(t, os.WriteFile(r.path("printed"), []byte(printed), 0o600))
		wantText(t, r.collect("a"), step.want)
	}
}

func FuzzWhatACommandPrintsIsAReportThatIsTakenOrAnError(f *testing.F) {
	f.Add(`{"covered": 1, "uncovered": "2", "served_only": true}`)
	f.Add(`{"cqi": {"edges": [4, 8], "counts": [1, 2.0, 3e0], "covered_from": 4}, "sinr_db": null}`)
	f.Add(`{"rsrp_dbm": {"edges": [-110], "counts": [9e15, 9e15]}, "covered": 0}`)
	f.Fuzz(func(t *testing.T, text string) {
		printed, err := parsePrinted(text, nil)
		if err != nil {
			return
		}
		if none, err := printed.since(printed); err != nil || none.numbers[count.Covered] != 0 {
			t.Errorf("totals that stood still gave %v, %v", none, err)
		}
		counts, err := printed.counts()
		if err != nil {
			return
		}
		r := counts
		inRange := min(r.GetCovered(), r.GetUncovered()) >= 0 && max(r.GetCovered(), r.GetUncovered()) <= sonv1.MaxCount
		if err := histogram.CheckReport(r); err != nil || !inRange {
			t.Errorf("got %v, %v", r, err)
		}
	})
}
