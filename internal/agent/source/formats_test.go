package source

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sond/internal/agent/counterfile/countertest"
)

func ofObject(name, values string) countertest.Period {
	return countertest.Period{Object: name, End: minute(15), Length: 15 * time.Minute, Values: values}
}

func TestACellIsFoundInTheMiddleOfAnObjectsName(t *testing.T) {
	const found, absent = "covered 1, uncovered 2.", "none has had that object"
	for _, c := range []struct {
		object, given, want string
	}{
		{"East/Cell:Local Cell ID=1, Cell Name=a, eNodeB ID=7", "", found},
		{"East/Cell:Local Cell ID=1, Cell Name=x, eNodeB ID=7", "Local Cell ID=1", found},
		{"East/Cell:Local Cell ID=12, Cell Name=x", "Local Cell ID=1", absent},
		{"MRBTS-1/LNBTS-1/LNCEL-7,MCC-001/MNC-01", "LNCEL-7", found},
		{"MRBTS-1/LNBTS-1/LNCEL-70", "LNCEL-7", absent},
		{"East/a", "", found},
		{"Cell=ab,Beam=1", "", absent},
		{"Cell=a b,Beam=1", "", absent},
		{"Station=a,Cell=b,Beam=1", "", absent}, // it is b's
		{"48:1825:0", "0", absent},
		{"48:1825:0", "48", absent},
	} {
		all := cells("a", "b")
		if c.given != "" {
			all[0].Objects = []string{c.given}
		}
		inFolder(t, plainMapping, all, func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(ofObject(c.object, "C=1 U=2")))
			wantText(t, c.object+": "+r.lookup("a", 0, 0), c.want)
		})
	}
}

func TestAnObjectIsNamedWithItsElementOnlyIfItHasOne(t *testing.T) {
	got := fmt.Sprint(object{name: "Cell=a"}, object{name: "Cell=b", element: "ME=1"})
	if want := `"Cell=a" "Cell=b" of "ME=1"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestACellsPartsNeverStandInForIt(t *testing.T) {
	inFolder(t, plainMapping, cells("a"), func(t *testing.T, r *rig) {
		r.upload("1", countertest.File(ofObject("Cell=a,Relation=1", "C=70 U=70"), ofObject("Cell=a,Relation=2", "C=80 U=80")))
		wantText(t, r.lookup("a", 0, 0), "tell them apart")
		r.upload("2", countertest.File(ofObject("Cell=a", "C=1 U=2"), ofObject("Cell=a,Relation=3", "C=90 U=90")))
		wantText(t, r.lookup("a", 0, 0), "covered 1, uncovered 2.")
		time.Sleep(15 * time.Minute)
		r.upload("3", countertest.File(counted("a,Relation=1", 15, 30, "C=70 U=70")))
		wantText(t, r.lookup("a", 15, 15), "no counts yet")
	})
}

func TestEachMemberOfABundleIsTakenWholeOrNamed(t *testing.T) {
	file := func(cell string) string { return countertest.File(counted(cell, 0, 15, "C=1 U=2")) }
	inFolder(t, plainMapping, cells("a", "b", "c"), func(t *testing.T, r *rig) {
		r.upload("all.tgz", countertest.Gzip(countertest.Tar(
			countertest.Member{Name: "a", Text: file("a")},
			countertest.Member{Name: "b", Text: strings.TrimSuffix(file("b"), "</measCollecFile>\n")},
			countertest.Member{Name: "c", Text: file("c")},
			countertest.Member{Name: "again", Text: file("a")},
		)))
		wantText(t, r.lookup("a", 0, 0), "covered 1, uncovered 2.")
		wantText(t, r.lookup("b", 0, 0), "no counts yet")
		wantText(t, r.lookup("c", 0, 0), "covered 1, uncovered 2.")
		wantText(t, fmt.Sprint(r.skipped), `[pm/all.tgz, member "b": it ends too soon, and may be half written `+
			`pm/all.tgz, member "again": it repeats pm/all.tgz, member "a", which counts once]`)
	})
}

func TestATableFeedsACellOnceItsPeriodIsKnown(t *testing.T) {
	const (
		keys  = `time_zone: UTC, covered: '"Good [dBm]" + "RSRP bin "{1..2}', uncovered: '"Bad - all"'`
		table = "Time,Cell,Good [dBm],RSRP bin 1,RSRP bin 2,Bad - all\n2000-01-01 00:00,a,100,20,3,7\n"
	)
	inFolder(t, keys, cells("a"), func(t *testing.T, r *rig) {
		r.upload("f", table)
		wantText(t, r.lookup("a", 0, 0), "give the source a table.period")
	})
	inFolder(t, keys+", table: {period: 15m}", cells("a"), func(t *testing.T, r *rig) {
		r.upload("f", table)
		wantText(t, r.check(Timing{}), `its columns were guessed: "Time" for each period's start`)
		wantText(t, r.lookup("a", 0, 0), "15m: covered 123, uncovered 7.")
	})
}

func TestATableThatMayBeCutInItsLastNumberIsWaitedFor(t *testing.T) {
	inFolder(t, plainMapping+", time_zone: UTC, table: {period: 15m}", cells("a"), func(t *testing.T, r *rig) {
		const table = "Time,Cell,C,U\n2000-01-01 00:00,a,5,188"
		r.upload("f", strings.TrimSuffix(table, "8"))
		wantText(t, r.lookup("a", 0, 0), "no counts yet")
		r.upload("f", table)
		wantText(t, r.lookup("a", 0, 0), "no counts yet")
		time.Sleep(settleTime)
		wantText(t, r.lookup("a", 0, 0), "covered 5, uncovered 188.")
	})
}

func TestCheckWarnsOfAFormulaThatCountsFailedConnections(t *testing.T) {
	inFolder(t, plainMapping+", registration_attempts: RRC.ConnEstabAtt.Sum - RRC.ConnEstabSucc.Sum", cells("a"), func(t *testing.T, r *rig) {
		r.upload("f", countertest.File(counted("a", 0, 15, "C=1 U=2 RRC.ConnEstabAtt.Sum=9 RRC.ConnEstabSucc.Sum=8")))
		wantText(t, r.check(Timing{}), "warning: registration_attempts counts connections, not strangers")
	})
}
