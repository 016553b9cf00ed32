package scenario

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"sond/internal/power"
	"sond/internal/sim/radio"
	"sond/internal/testkit"
)

// load writes a one-cell scenario with some surveys beside it. Its radio's keys start on line 3.
func load(t *testing.T, radioKeys string) (*Scenario, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"s.yaml":   "site: {name: s, cells: [{name: a}]}\nradio:\n" + radioKeys,
		"all.csv":  "floor,ap1,ap2,ap3,ap4\n3,-50,-70,-60,\n3,100,100,100,-40\n5,100,-55,100,\n",
		"typo.csv": "floor,ap1,ap2,ap3\nstreet,-70,-50\noffise,-50,-70\n" + strings.Repeat("office,-50,-70\n", 10),
		"in.csv":   "ap1,ap2,ap3\n-50,-70,-60\n",
		"out.csv":  "scan,cell,level\n1,ap2,-55\n",
	} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return Load(filepath.Join(dir, "s.yaml"))
}

const (
	zoned = `  survey:
    file: all.csv
    zone_column: floor
    inside: [3]
    cells: {a: ap1}
    macro: [ap2, ap3]
    measured_at_dbm: 10
    not_heard: [100]
`
	plan = `  floor_plan:
    outline: [[0, 0], [9, 0], [9, 9], [0, 9]]
    cells: {a: [1, 1]}
    macros: [{at: [99, 99]}]
    routes:
      - path: [[-9, 5], [9, 5]]
`
)

func TestASurveyBecomesPlaces(t *testing.T) {
	paired := strings.Replace(zoned, "file: all.csv\n    zone_column: floor\n    inside: [3]",
		"inside_file: in.csv\n    outside_file: .\\out.csv", 1)
	for _, keys := range []string{zoned, paired} {
		s, err := load(t, keys)
		testkit.Must(t, err)
		if keys == zoned && (len(s.Notes) != 1 || !strings.HasSuffix(s.Notes[0], "1 inside and 0 outside")) {
			t.Errorf("the notes are %q", s.Notes)
		}
		nowhere := radio.Point{math.NaN(), math.NaN()}
		want := radio.Spec{
			Inside:   []radio.Place{{At: nowhere, Cells: []float64{-60}, Macros: []float64{-60}}},
			Outside:  []radio.Place{{At: nowhere, Cells: []float64{math.Inf(-1)}, Macros: []float64{-55}}},
			NoiseDBm: -100.99, Traffic: radio.Traffic{Inside: 200, Outside: 200},
		}
		if diff := cmp.Diff(want, s.Radio.Spec, cmpopts.EquateNaNs(), cmpopts.EquateApprox(0, 0.01)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestAMisspeltZoneIsNoted(t *testing.T) {
	s, err := load(t, strings.NewReplacer("all.csv", "typo.csv", "[3]", "[office]").Replace(zoned))
	if err != nil || !cmp.Equal(s.Notes, []string{`zone "offise" counts as outside, but looks like "office"`}) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestAWrongScenarioGetsItsLine(t *testing.T) {
	for _, c := range [][4]string{
		{
			zoned,
			"a: ap1",
			"a: ap9",
			`s.yaml:7: radio.survey.cells.a: ` + "%" + `all.csv has no column "ap9"; the columns are floor, ap1, ap2, ap3, ap4`,
		},
		{zoned, "[3]", "[4]", `s.yaml:6: radio.survey.inside[0]: %the zones in column "floor" are 3, 5`},
		{zoned, "[3]", "[3, 5]", "s.yaml:3: radio.survey: needs scans on both sides"},
		{zoned, "ap3]", "AP1]", `s.yaml:8: radio.survey.macro[1]: "AP1" is used twice`},
		{zoned, "[100]", "[]", `s.yaml:4: radio.survey.file: %all.csv:3: column "ap1": 100 dBm is impossible`},
		{zoned, "all.csv", "absent.csv", "s.yaml:4: radio.survey.file: %no such file"},
		{zoned, "    measured_at_dbm: 10\n", "", "radio.survey.measured_at_dbm: is required"},
		{zoned + plan, "", "", "s.yaml:2: radio: needs either floor_plan or survey"},
		{plan, "{a: [1, 1]}", "{}", `s.yaml:5: radio.floor_plan.cells: lacks cell "a"`},
		{plan, "[1, 1]", "[-1, 1]", "s.yaml:5: radio.floor_plan.cells.a: (-1, 1) is outside"},
		{plan, "[-9, 5]", "[1, 5]", "s.yaml:7: radio.floor_plan.routes: need points on both sides"},
		{
			plan,
			"path: [[-9, 5], [9, 5]]",
			"area: [[0, 0], [1, 1], [2, 2]]",
			"s.yaml:8: radio.floor_plan.routes[0]: the area is too thin",
		},
		{plan + "        points: 1e9", "", "", "s.yaml:9: radio.floor_plan.routes[0].points: must be from 1 to 20000"},
		{plan + "  changes: [{slot: 9}, {slot: 9}]", "", "", "s.yaml:9: radio.changes[1].slot: must be after slot 9"},
		{plan + "  changes: [{slot: 9, cells_db: {b: 1}}]", "", "", `radio.changes[0].cells_db.b: unknown cell "b"`},
		{
			plan + "  traffic: {daily: [1, 0]}",
			"",
			"",
			"s.yaml:9: radio.traffic.daily: needs a share for each of the 24 hours",
		},
	} {
		_, err := load(t, strings.Replace(c[0], c[1], c[2], 1))
		for part := range strings.SplitSeq(c[3], "%") {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("got %v, want %s", err, c[3])
			}
		}
	}
}

// The figures come from an implementation of the same model that shares no code with this one.
func TestTheWarehousesHaveTheirKnownOptima(t *testing.T) {
	for name, c := range map[string]struct {
		setting power.Setting
		pif     float64
	}{
		"warehouse-1": {power.Setting{10}, 69.4},
		"warehouse-2": {power.Setting{15, 10}, 68.1},
		"warehouse-4": {power.Setting{0, 5, 10, 15}, 57.8},
	} {
		s, err := Builtin(name)
		testkit.Must(t, err)
		if got := s.Radio.EraAt(1).Expected(c.setting).PIF(0.7); math.Abs(got-c.pif) > 0.15 ||
			len(s.Radio.Inside) != 200 || len(s.Radio.Outside) != 200 {
			t.Errorf("%s has PIF %g, want %g", name, got, c.pif)
		}
	}
}
