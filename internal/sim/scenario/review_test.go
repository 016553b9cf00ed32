package scenario

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/power"
	"sond/internal/testkit"
)

// replayOf loads a one-cell scenario whose walk has the zones in and out. The keys go under its survey.
func replayOf(t *testing.T, walk, surveyKeys, radioKeys string) *Scenario {
	t.Helper()
	dir := t.TempDir()
	text := "site: {name: s, cells: [{name: a}]}\nradio:\n  sinr_threshold_db: -3\n" +
		"  survey: {file: w.csv, zone_column: zone, inside: [in], measured_at_dbm: 10, " + surveyKeys + "}\n" + radioKeys
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "w.csv"), []byte(walk), 0o600))
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "s.yaml"), []byte(text), 0o600))
	s, err := Load(filepath.Join(dir, "s.yaml"))
	testkit.Must(t, err)
	return s
}

const ownAndMacro = "cells: {a: 5}, macro: [6]"

// faint has a cell at −112 to −116 dBm inside: well above a subcarrier's noise, and far below a carrier's.
func faint(columns, channel string) string {
	walk := "scan,zone," + columns + "\n"
	for i := range 5 {
		walk += fmt.Sprintf("%d,in,5,%d,%s\n", i, -112-i, channel)
	}
	return walk + fmt.Sprintf("9,out,5,-128,%s\n9,out,6,-100,%[1]s\n", channel)
}

func TestLevelsAreJudgedAgainstTheNoiseOfTheirKind(t *testing.T) {
	for _, c := range []struct {
		name, walk, surveyKeys, radioKeys string
		noiseDBm, coverage                float64
	}{
		{"LTE", faint("pci,rsrp,earfcn", "200"), "", "", -125.2, 100},
		{"NR's mid band", faint("pci,ss-rsrp,nr-arfcn", "640000"), "", "", -122.2, 100},
		{"millimetre waves", faint("pci,ss-rsrp,nr-arfcn", "2070000"), "", "", -116.2, 100},
		{"unnamed, but faint", faint("cell,level,remark", ""), "", "", -125.2, 100},
		{"UMTS", faint("psc,rscp,uarfcn", "10600"), "", "", -101, 0},
		{"said to be a carrier's", faint("cell,level,remark", ""), ", levels: carrier", "", -101, 0},
		{"a noise that is given", faint("pci,rsrp,earfcn", "200"), "", "  noise_dbm: -110.5", -110.5, 40},
		{"Wi-Fi", "zone,5,6\nin,-60,-90\nin,-110,-80\nout,-110,-60\n", "", "", -101, 50},
		{"said to be RSRP", "zone,5,6\nin,-104,\nout,-100,-60\n", ", levels: rsrp", "", -125.2, 100},
	} {
		s := replayOf(t, c.walk, ownAndMacro+c.surveyKeys, c.radioKeys)
		coverage := s.Radio.EraAt(1).Expected(power.Setting{10}).Coverage
		if math.Abs(s.Radio.NoiseDBm-c.noiseDBm) > 0.05 || coverage != c.coverage || s.Warnings != nil {
			t.Errorf("%s: the noise is %g and coverage %g, with %q", c.name, s.Radio.NoiseDBm, coverage, s.Warnings)
		}
	}
}

func TestPeopleMeasureASurveysRSRPAsItIs(t *testing.T) {
	s := replayOf(t, "scan,zone,pci,rsrp\n1,in,5,-100\n2,out,5,-120\n2,out,6,-90\n", ownAndMacro,
		"  people: {members: 4, fading_db: 0, service: {rsrp_threshold_dbm: -102}}")
	era := s.Radio.EraAt(1)
	above := era.Expected(power.Setting{10}).Coverage
	below := era.Expected(power.Setting{5}).Coverage
	if above < 99.9 || below != 0 {
		t.Errorf("coverage is %g at an RSRP of −100, and %g at −105", above, below)
	}
}

func TestTheMeasuredCoverageStandsBesideTheSimulated(t *testing.T) {
	const head = "scan,zone,pci,rsrp,sinr\n1,in,5,-90,9\n2,in,5,-100,2\n3,in,5,-95,\n4,in,6,-80,-9\n" +
		"5,out,5,-99,-9\n5,out,6,-80,\n6,in,5,-105,1\n7,in,6,-100,\n"
	for last, want := range map[string]MeasuredCoverage{
		"7,in,5,-110,-9\n": {Scans: 4, ThresholdDB: -3, MeasuredPercent: 75, SimulatedPercent: 75},
		"7,in,5,-90,-9\n":  {Scans: 4, ThresholdDB: -3, MeasuredPercent: 75, SimulatedPercent: 100},
	} {
		s := replayOf(t, head+last, ownAndMacro, "")
		warned := strings.Contains(strings.Join(s.Warnings, ""), "the simulation disagrees with the phone")
		if *s.Review.Measured != want || warned != (want.SimulatedPercent == 100) {
			t.Errorf("got %+v and %q, want %+v", s.Review.Measured, s.Warnings, want)
		}
	}
}

func TestWhatWouldMisleadIsWarnedOf(t *testing.T) {
	const head = "time,zone,pci,earfcn,rsrp\n"
	servingOnly := head
	for i := range 30 {
		servingOnly += fmt.Sprintf("%d,in,5,200,-80\n%[1]d,out,6,200,-90\n", i)
	}
	for want, walk := range map[string]string{
		"w.csv logs only the serving cell: no scan hears two":       servingOnly,
		"w.csv logs only the serving cell: only 1 in 60 scans hear": servingOnly + "0,in,6,200,-81\n",
		"no scan hears two transmitters of those chosen": head +
			"1,in,5,200,-80\n1,in,7,200,-90\n2,out,6,200,-80\n",
		`"5@200" and "6@300" are on different channels`: head +
			"1,in,5,200,-80\n1,in,7,200,-90\n1,in,6,300,-90\n2,out,6,300,-80\n",
		`"5" is the number of several cells, 70-5, 80-5, and is taken for the first`: "time,zone,enb,ci,rsrp\n" +
			"1,in,80,5,-70\n1,in,70,5,-80\n2,out,70,5,-90\n2,out,80,6,-80\n",
		`"5" is the number of several cells, 5@200, 5@300, and is taken for the first`: head +
			"1,in,5,300,-70\n1,in,5,200,-80\n2,out,5,200,-90\n2,out,6,200,-80\n",
	} {
		if got := replayOf(t, walk, ownAndMacro, "").Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %s", got, want)
		}
	}
}

func TestAWarningStaysACommentInADraft(t *testing.T) {
	draft := Draft{Warnings: []string{"a\nsite: b\r\u2028\x85 " + strings.Repeat("word ", 50)}}
	before, _, _ := strings.Cut(draft.YAML(), "\nsite:\n")
	for line := range strings.Lines(before) {
		if !strings.HasPrefix(line, "# ") || strings.ContainsAny(line, "\r\u2028") || strings.Contains(line, "\x85") {
			t.Errorf("the draft has the line %q", line)
		}
	}
}
