package source

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"sond/internal/agent/counterfile/countertest"
	"sond/internal/pif/count"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

const plainMapping = "covered: C, uncovered: U"

// minute is a time on the fake clock, which starts at midnight.
func minute(m float64) time.Time {
	return time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(m * float64(time.Minute)))
}

func counted(cell string, from, to float64, values string) countertest.Period {
	return countertest.Period{Object: "Function=1,Cell=" + cell, End: minute(to), Length: minute(to).Sub(minute(from)), Values: values}
}

// inFolder runs a test at minute 20, five minutes after a slot has ended.
func inFolder(t *testing.T, keys string, cells []Target, test func(*testing.T, *rig)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(minute(20)))
		test(t, openRig(t, "counters: {dir: pm, "+keys+"}", Everything, cells, "pm/empty"))
	})
}

// upload writes a file, dated by the fake clock.
func (r *rig) upload(name, text string) {
	r.t.Helper()
	time.Sleep(time.Second)
	_ = os.Remove(r.path("pm/" + name))
	r.add("pm/"+name, text)
	testkit.Must(r.t, os.Chtimes(r.path("pm/"+name), time.Now(), time.Now()))
}

// lookup asks for the 15 minutes from start, in which no power has changed since steady.
func (r *rig) lookup(cell string, start, steady float64) string {
	time.Sleep(time.Second)
	counts, length, err := r.inputs[cell].Late.Lookup(r.t.Context(), EndedSlot{Start: minute(start), Steady: minute(steady), End: minute(start + 15), Now: time.Now()})
	if err != nil {
		return strings.ReplaceAll(err.Error(), r.path("pm")+"/", "")
	}
	return fmt.Sprintf("%.0fm: %s", length.Minutes(), show(counts, nil))
}

func TestCountersAndBinsAreMappedToCounts(t *testing.T) {
	const values = "RSRP=1,2,30,400 Bin08=5 Bin09=60 Bin10=700 Att.mo-Data=9 Att=12.0 Gaps=1,,3 Gone=NIL Low=-1 Word=many Huge=2e9"
	for formula, want := range map[string]string{
		"RSRP[2..]":                   "15m: covered 430, uncovered 1.",
		"RSRP[1..2] + RSRP[3]":        "15m: covered 432,",
		"Bin{08..10}":                 "15m: covered 765,",
		"Att - Att.mo-Data":           "15m: covered 3,",
		"Att\u00a0–\u00a0Att.mo-Data": "15m: covered 3,",
		"Att.mo-Data - Att":           "covered comes to -3, which is not a count",
		"RSRP":                        "RSRP is a histogram of 4 bins",
		"RSRP[2..4]":                  "RSRP has bins 0 to 3, and no bin 4",
		"Gaps[0..]":                   `Gaps holds "", which is not a count`,
		"Low":                         `Low holds "-1"`,
		"Word":                        `Word holds "many"`,
		"Huge":                        "the limit is 1000000000",
		"Att + Gone":                  "f has no value of Gone",
		"Bin{08..11}":                 "f has no value of Bin11",
	} {
		inFolder(t, "uncovered: 'RSRP[0]', covered: '"+formula+"'", cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(counted("a", 0, 15, values)))
			wantText(t, r.lookup("a", 0, 0), want)
		})
	}
}

func TestOnlyWholePeriodsSinceTheLastChangeAreCounted(t *testing.T) {
	type periods = []countertest.Period
	first, second, third := counted("a", 0, 5, "C=100 U=0"), counted("a", 5, 10, "C=20 U=0"), counted("a", 10, 15, "C=3 U=0")
	whole, doubtful := counted("a", 0, 15, "C=123 U=0"), second
	doubtful.Suspect = true
	for _, c := range []struct {
		name    string
		periods periods
		steady  float64
		want    string
	}{
		{"one period", periods{counted("a", -15, 0, "C=9 U=9"), whole}, 0, "15m: covered 123,"},
		{"stamped two seconds late", periods{counted("a", 2.0/60, 15+2.0/60, "C=123 U=0")}, 0, "15m: covered 123,"},
		{"three periods, in any order", periods{third, first, second}, 0, "15m: covered 123,"},
		{"two granularities", periods{whole, first, second, third}, 0, "15m: covered 123,"},
		{"a change a second into the period", periods{whole}, 1.0 / 60, ErrNoPeriod.Error()},
		{"a change in the first", periods{first, second, third}, 4, "10m: covered 23,"},
		{"a change in the first, which never comes", periods{second, third}, 4, "10m: covered 23,"},
		{"a change in the second", periods{first, second, third}, 5.01, "5m: covered 3,"},
		{"a change in the last", periods{first, second, third}, 11, ErrNoPeriod.Error()},
		{"the first missing", periods{second, third}, 0, "no counts yet: no file has an object named \"a\" for the period that ends at 2000-01-01T00:05:00Z"},
		{"the last missing", periods{first, second}, 0, "no counts yet"},
		{"a suspect one", periods{first, doubtful, third}, 0, "as suspect"},
		{"a suspect one, sent again sound", periods{first, doubtful, third, second}, 0, "15m: covered 123,"},
		{"two that disagree", periods{whole, counted("a", 0, 15, "C=124 U=0")}, 0, "0 and 1 disagree on C"},
		{"too long", periods{counted("a", -45, 15, "C=1 U=0")}, 0, "crosses the edge of the slot"},
		{"off the beat", periods{counted("a", 2, 17, "C=1 U=0")}, 0, "crosses the edge of the slot"},
	} {
		t.Run(c.name, func(t *testing.T) {
			inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
				r.lookup("a", 0, c.steady)
				for i, p := range c.periods {
					r.upload(fmt.Sprint(i), countertest.File(p))
				}
				wantText(t, r.lookup("a", 0, c.steady), c.want)
			})
		})
	}
}

func TestABadFileIsNamedOnceAndStopsNoOther(t *testing.T) {
	inFolder(t, plainMapping, cells("a", "b"), func(t *testing.T, r *rig) {
		a, b := countertest.File(counted("a", 0, 15, "C=1 U=2")), countertest.File(counted("b", 0, 15, "C=3 U=4"))
		r.lookup("a", 0, 0)
		r.upload("broken", "<measCollecFile><a></b>")
		r.upload("notes.txt", "call the vendor")
		r.upload("2000/01/a", a)
		r.upload("again.gz", countertest.Gzip(a))
		r.upload(".upload", "<meas")
		r.upload("half", strings.TrimSuffix(b, "</measCollecFile>\n"))
		wantText(t, r.lookup("a", 0, 0), "covered 1, uncovered 2.")
		wantText(t, r.lookup("b", 0, 0), "the last file skipped was half: it ends too soon")
		r.upload("half", b)
		wantText(t, r.lookup("b", 0, 0), "covered 3, uncovered 4.")
		want := []string{"pm/broken: line 1: it is not well-formed", "pm/notes.txt: it is neither XML nor JSON", "pm/again.gz: it repeats pm/2000/01/a", "pm/half: it ends too soon"}
		if len(r.skipped) != len(want) {
			t.Fatalf("it skipped %q", r.skipped)
		}
		for i := range want {
			wantText(t, r.skipped[i], want[i])
		}
	})
}

func TestACellMayUploadEveryPeriodUnderOneName(t *testing.T) {
	inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
		for _, from := range []float64{0, 5, 10} {
			wantText(t, r.lookup("a", 0, 0), "no counts yet")
			r.upload("latest.xml", countertest.File(counted("a", from, from+5, "C=7 U=1")))
		}
		wantText(t, r.lookup("a", 0, 0), "15m: covered 21, uncovered 3.")
	})
}

func TestAFileFromAClockThatIsAheadIsNeverKeptForALaterSlot(t *testing.T) {
	inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
		r.upload("early", countertest.File(counted("a", 60, 75, "C=1 U=1")))
		wantText(t, r.lookup("a", 0, 0), "after the file came; check time_zone and the cell's clock")
		time.Sleep(time.Hour)
		wantText(t, r.lookup("a", 60, 60), "no counts yet")
	})
}

func TestTimesWithNoZoneNeedOne(t *testing.T) {
	local := strings.Replace(countertest.File(counted("a", 60, 75, "C=1 U=2")), `:00Z"`, `:00"`, 1)
	for keys, want := range map[string]string{"": "give the source a time_zone", ", time_zone: Europe/Berlin": "15m: covered 1,"} {
		inFolder(t, plainMapping+keys, cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", local)
			wantText(t, r.lookup("a", 0, 0), want)
		})
	}
}

func TestACellIsFoundByItsObjectAndElement(t *testing.T) {
	file := countertest.File(
		countertest.Period{Element: "Net=1,ME=east", Object: "F=1,Cell=1", End: minute(15), Length: 15 * time.Minute, Values: "C=1 U=1"},
		countertest.Period{Element: "Net=1,ME=west", Object: "F=1,Cell=1", End: minute(15), Length: 15 * time.Minute, Values: "C=2 U=2"},
		countertest.Period{Element: "Net=1,ME=west", Object: "F=1,MyCell=1", End: minute(15), Length: 15 * time.Minute, Values: "C=3"},
		countertest.Period{Element: "Net=1,ME=west", Object: "F=1,Radio=1", End: minute(15), Length: 15 * time.Minute, Values: "U=4"},
		countertest.Period{Element: "Net=1,ME=core", Object: "Mme=1", End: minute(15), Length: 15 * time.Minute, Values: "Rejects=5"},
	)
	for want, cell := range map[string]Target{
		"covered 2, uncovered 2, unattributed_attempts 5.": {Objects: []string{"Cell=1"}, Element: "ME=west"},
		"covered 3, uncovered 4, unattributed_attempts 5.": {Objects: []string{"MyCell=1", "F=1,Radio=1"}},
		"tell them apart with the cell's objects":          {Objects: []string{"Cell=1"}},
		"none has had that object":                         {},
	} {
		cell.Cell = "a"
		inFolder(t, plainMapping+", site_object: Mme=1, registration_attempts: Rejects", []Target{cell}, func(t *testing.T, r *rig) {
			r.upload("f", file)
			wantText(t, r.lookup("a", 0, 0), want)
		})
	}
}

func TestTwoCellsNeverCountOneObject(t *testing.T) {
	for _, pair := range [][]Target{
		{{Cell: "a", Objects: []string{"Cell=1"}}, {Cell: "b", Objects: []string{"Cell=1"}}},
		{{Cell: "a", Objects: []string{"Cell=1"}}, {Cell: "b", Objects: []string{"F=1,Cell=1"}}},
		{{Cell: "a", Objects: []string{"Cell=1"}, Element: "ME=1"}, {Cell: "b", Objects: []string{"Cell=1"}}},
		{{Cell: "a"}, {Cell: "b", Objects: []string{"Cell=a"}}},
	} {
		_, err := newRig(t, "counters: {dir: pm, "+plainMapping+"}", Everything, pair...)
		wantText(t, fmt.Sprint(err), "cells a and b have the same object")
	}
}

func TestCheckSaysWhetherAFolderCanFeedASite(t *testing.T) {
	good, site := counted("a", 0, 15, "C=1 U=2"), Timing{Length: 15 * time.Minute, Grace: 35 * time.Minute}
	for _, c := range []struct {
		period countertest.Period
		timing Timing
		age    time.Duration
		want   string
	}{
		{good, site, 0, "is for 2000-01-01 00:00:00 to 00:15:00 UTC, and came 5m1s after that; it has covered 1, uncovered 2"},
		{good, Timing{}, 0, "ok "},
		{good, site, 2 * time.Hour, "no newer file has come in 2h5m"},
		{good, Timing{Length: 15 * time.Minute, Grace: 2 * time.Minute}, 0, "slot.grace of 2m is over by then; make it longer than the wait of 30m"},
		{good, Timing{Length: 20 * time.Minute, Grace: time.Hour}, 0, "periods of 15m cannot fill slots of 20m"},
		{counted("a", 2, 17, "C=1 U=2"), site, 0, "periods must end on UTC multiples"},
		{counted("a", -60, -45, "C=1 U=2"), site, 0, "that is longer than its wait of 30m"},
		{counted("a", 0, 15, "C=1"), site, 0, "has no value of U"},
		{counted("x", 0, 15, "C=1 U=2"), site, 0, `has an object named "a", which is to be given under objects`},
	} {
		inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(c.period))
			time.Sleep(c.age)
			wantText(t, r.check(c.timing), c.want)
		})
	}
}

func TestAFolderThatIsAwayIsWaitedFor(t *testing.T) {
	inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
		testkit.Must(t, os.RemoveAll(r.path("pm")))
		if _, _, err := r.inputs["a"].Late.Lookup(t.Context(), EndedSlot{}); !errors.Is(err, ErrNotYet) || !errors.Is(err, os.ErrNotExist) {
			t.Errorf("got %v", err)
		}
		r.upload("f", countertest.File(counted("a", 0, 15, "C=1 U=2")))
		wantText(t, r.lookup("a", 0, 0), "covered 1,")
	})
}

func FuzzAFormulaGivesACountOrAnError(f *testing.F) {
	for _, formula := range []string{"A", "A[1..] - A[0]", "A{08..10}.x + B[3]", "A[", "- -"} {
		f.Add(formula, "1,2,3")
	}
	f.Fuzz(func(t *testing.T, formula, value string) {
		m, err := newMapping(Formulas{Attempts: formula}, Attempts, "", listForms{}.parseCounters)
		if err != nil {
			return
		}
		counts, err := m.evaluate(func(c counter) (float64, error) {
			bins, err := c.read(value)
			return floats.Sum(bins), err
		})
		if n, known := counts[count.Attempts]; known != (err == nil) || n < 0 {
			t.Errorf("got %v, %v", counts, err)
		}
	})
}
