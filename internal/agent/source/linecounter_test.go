//go:build unix

package source

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"sond/internal/agent/tail"
	"sond/internal/pif/count"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// collect ends a count for some cells, as the end of a slot does.
func (r *rig) collect(cells ...string) string {
	time.Sleep(time.Millisecond) // two counts never end at one time
	window, found := Window{End: time.Now()}, []string{}
	for _, cell := range cells {
		found = append(found, show(r.inputs[cell].Live.Collect(r.t.Context(), window)))
	}
	return strings.Join(found, " ")
}

func TestEventsAreJudgedByTheirBitOrTheirLevels(t *testing.T) {
	c := thresholds{rsrp: new(-110.0), sinr: new(-3.0)}
	for keys, want := range map[string]string{
		`"covered": true`:                    count.Covered,
		`"covered": 0`:                       count.Uncovered,
		`"covered": "1", "rsrp_dbm": -130`:   count.Covered,
		`"rsrp_dbm": -110`:                   count.Covered,
		`"rsrp_dbm": "-110.5"`:               count.Uncovered,
		`"sinr_db": -3, "rsrp_dbm": null`:    count.Covered,
		`"rsrp_dbm": -80, "sinr_db": -4`:     count.Uncovered,
		`"rsrp_dbm": -120, "sinr_db": 20`:    count.Uncovered,
		`"covered": true, "more": [{"a":1}]`: count.Covered,
		`"rsrp_dbm": 45`:                     "has a level that no phone could measure",
		`"sinr_db": 2147483647`:              "has a level that no phone could measure",
		`"covered": "maybe"`:                 `has a "covered" that is neither true nor false`,
		`"cell": 7`:                          `has a "cell" of the wrong type`,
		`"rsrq_db": -9`:                      `is a report with no "covered"`,
		`"covered": tr`:                      "is not one JSON object",
	} {
		e, err := c.parse([]byte(`{"event": "report", ` + keys + `}`))
		got := e.count
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %s, want %s", keys, got, want)
		}
	}
}

const aReport = `{"event": "report", "cell": "a", "covered": true}` + "\n"

func TestEventsGoToTheirCellAndAreCountedOnce(t *testing.T) {
	r := openRig(t, "events: {file: events}", Everything, cells("a", "b"), "events")
	r.add("events", aReport+aReport+`{"event": "report", "cell": "b", "covered": false}
{"event": "report", "cell": "another-agents", "covered": false}
{"event": "attempt", "cell": "b", "phone": "`+imsi+`"}
{"event": "attempt", "cell": "a", "phone": "`+imsi+`"}
{"event": "attempt", "cell": "b"}
{"event": "attempt", "cell": "b", "phone": null}
{"event": "attempt", "phone": 7}
{"event": "report", "cell": "a", "cov`)
	wantText(t, r.collect("a", "b"), "covered 2, uncovered 0, registration_attempts 0, unattributed_attempts 1. "+
		"covered 0, uncovered 1, registration_attempts 3, unattributed_attempts 1.")
	r.add("events", `ered": false}`+"\n")
	wantText(t, r.collect("a", "b"), "covered 0, uncovered 1, registration_attempts 0. covered 0, uncovered 0, registration_attempts 0.")

	r.add("events", aReport)
	testkit.Must(t, r.inputs["a"].Live.Restart(t.Context()))
	r.add("events", aReport)
	wantText(t, r.collect("a"), "covered 1, uncovered 0")
}

func TestEventsMakeHistogramsOfTheirLevels(t *testing.T) {
	const keys = "events: {file: events, rsrp_dbm: {edges: [-115, -110], covered_from: -110}, cqi: {edges: [4]}}"
	r := openRig(t, keys, Coverage, cells("a", "b"), "events")
	report := func(cell, levels string) {
		r.add("events", `{"event": "report", "cell": "`+cell+`", `+levels+"}\n")
	}
	report("a", `"rsrp_dbm": -115.5, "cqi": 3`)
	report("a", `"rsrp_dbm": "-115", "cqi": "4"`)
	report("a", `"rsrp_dbm": -110, "cqi": null`)
	report("a", `"rsrp_dbm": -70, "cqi": -1`) // a modem's mark for none
	report("b", `"rsrp_dbm": -90, "cqi": 15`)
	r.add("events", `{"event": "attempt", "cell": "a", "rsrp_dbm": -90}`+"\n")
	const edges = " with edges [-115 -110] and covered_from -110, "
	wantText(t, r.collect("a", "b"), "covered 2, uncovered 2, rsrp_dbm [1 1 2]"+edges+"cqi [1 1] with edges [4]. "+
		"covered 1, uncovered 0, rsrp_dbm [0 0 1]"+edges+"cqi [0 1] with edges [4].")

	report("a", `"rsrp_dbm": -90, "covered": false`)
	wantText(t, r.collect("a"), "covered 0, uncovered 1, rsrp_dbm [0 0 1] with edges [-115 -110], cqi [0 0]")
	wantText(t, r.collect("a"), "covered 0, uncovered 0, rsrp_dbm [0 0 0]"+edges)
}

func TestAFewBadLinesAreSkippedAndManyMakeTheCountUnknown(t *testing.T) {
	r := openRig(t, "events: {file: events}", Coverage, cells("a", "b"), "events")
	for _, c := range []struct{ line, fault string }{
		{`{"event": "attempt", "phone": ` + imsi, "is not one JSON object"},
		{`{"event": "` + imsi + `"}`, `has no "event"`},
		{`{"event": "report", "cell": "a", "rsrp_dbm": "` + imsi + `x"}`, "is not one JSON object"},
		{`{"event": "report", "covered": true}`, `is a report with no "cell"`},
		{`{"event": "report", "cell": "A ", "covered": true}`, `spells cell "a" another way`},
		{strings.Repeat("[", 20_000), "is not one JSON object"},
		{imsi + strings.Repeat("x", tail.MaxLineBytes), "is longer than the limit of 64 KiB"},
	} {
		r.skipped = nil
		r.add("events", c.line+"\n"+strings.Repeat(aReport, 9))
		wantText(t, r.collect("a"), "covered 9, uncovered 0.")
		wantText(t, fmt.Sprint(r.skipped), "[events: 1 of 10 lines were skipped; the first "+c.fault)
		r.add("events", c.line+"\n"+strings.Repeat(aReport, 8))
		wantText(t, r.collect("a"), "are unknown: 1 of 9 lines were skipped")
	}
	r.add("events", `{"event": "report", "cell": "`+imsi+`", "covered": true}`+"\n")
	wantText(t, r.collect("a"), "all 1 events name other cells")
}

func TestEventsComeOverASocket(t *testing.T) {
	r := openRig(t, "events: {socket: sock}", Coverage, cells("a"))
	wantText(t, r.collect("a"), "no program was connected to it")
	wantText(t, r.check(Timing{}), "is a socket, and was left alone")
	for range 3 {
		conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: r.path("sock")})
		testkit.Must(t, err)
		_, err = io.WriteString(conn, aReport+`{"event": "report", "covered": false}`)
		testkit.Must(t, err)
		testkit.Must(t, conn.CloseWrite())
		_, err = io.Copy(io.Discard, conn) // the agent hangs up once it has read all
		testkit.Must(t, err)
		testkit.Must(t, conn.Close())
	}
	wantText(t, r.collect("a"), "covered 3, uncovered 3.")
}

func TestCheckLeavesNothingWhereASocketWillBe(t *testing.T) {
	for path, want := range map[string]string{"sock": "ok the agent will listen on", "none/sock": "cannot be made: no such file", ".": "exists, and is not a socket"} {
		r, err := newRig(t, "events: {socket: "+path+"}", Coverage, cells("a")...)
		testkit.Must(t, err)
		wantText(t, r.check(Timing{}), want)
		if left, err := os.ReadDir(r.dir); err != nil || len(left) > 0 {
			t.Errorf("it left %v, %v", left, err)
		}
	}
}

func TestEachCoresStrangersAreCountedAndItsMembersAreNot(t *testing.T) {
	const mme, amf = "03/02 14:03:11.207: [emm] INFO: ", "03/02 14:03:11.207: [amf] WARNING: "
	for preset, lines := range map[string]struct{ strangers, others []string }{
		"open5gs-lte": {
			[]string{
				mme + "[001010000000001] Attach reject [OGS_NAS_EMM_CAUSE:8] (../src/mme/mme-sm.c:1)",
				mme + "[001010000000002] Attach reject [OGS_NAS_EMM_CAUSE:11]",
				"\x1b[32m03/02 14:03:11.207\x1b[0m: [\x1b[33mmme\x1b[0m] INFO: [001010000000003]\x1b[0m Attach reject [EMM_CAUSE:11]",
			},
			[]string{mme + "[001010000000004] Unknown UE by IMSI", mme + "TAU request : Unknown UE"},
		},
		"open5gs-5g": {
			[]string{amf + "[suci-0-001-01-0000-0-0-0000000001] Registration reject [7]", amf + "[suci-0-001-01-0000-0-0-0000000002] Registration reject [11]"},
			[]string{amf + "[imsi-001010000000004] Registration complete"},
		},
		"srsepc": {
			[]string{"User not found at HSS. IMSI: 001010000000001\r", time.Now().UTC().Format("2006-01-02T15:04:05") + " [HSS    ] [E] User not found at HSS. IMSI: 001010000000002"},
			[]string{"User not found. IMSI 001010000000003", "Warning: Tracking area update requests are not handled yet."},
		},
	} {
		r := openRig(t, "log: {file: log, preset: "+preset+"}", Attempts, cells("a"), "log")
		r.add("log", strings.Join(lines.others, "\n")+"\n")
		if got := r.collect("a"); got != "unattributed_attempts 0." {
			t.Errorf("%s: members gave %s", preset, got)
		}
		r.add("log", strings.Join(lines.strangers, "\n")+"\n")
		wantText(t, r.collect("a"), fmt.Sprintf("unattributed_attempts %d.", len(lines.strangers)))
	}
}

func TestAnOperatorsPatternMayNameTheCell(t *testing.T) {
	r := openRig(t, `log: {file: log, pattern: 'reject (?P<phone>\d+) at (?P<cell>\w+)'}`, Attempts, cells("a", "b"), "log")
	r.add("log", "reject 1 at a\nreject 2 at a\nreject 2 at a\naccept 3 at b\nreject 4 at elsewhere\n")
	wantText(t, r.check(Timing{}), "ok "+r.path("log")+", in its last 5 lines, has registration_attempts 2, and 1 event of other cells")
	wantText(t, r.collect("a", "b"), "registration_attempts 2. registration_attempts 0.")
}

const srsLog = "log: {file: log, preset: srsepc}"

func strangers(first, last int) (lines string) {
	for phone := first; phone <= last; phone++ {
		lines += fmt.Sprintf("User not found at HSS. IMSI: 00101%010d\n", phone)
	}
	return lines
}

func TestALogIsCountedThroughRotationAndTruncation(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := openRig(t, srsLog, Attempts, cells("a"), "log")
		r.add("log", strangers(1, 3))
		testkit.Must(t, os.Rename(r.path("log"), r.path("log.1")))
		time.Sleep(time.Second)
		r.add("log", "")
		time.Sleep(time.Second)
		r.add("log.1", strangers(4, 5)) // before the core reopens its log
		r.add("log", strangers(6, 7))
		time.Sleep(time.Second)
		testkit.Must(t, os.Truncate(r.path("log"), 0))
		r.add("log", strangers(8, 12)) // longer than before
		wantText(t, r.collect("a"), "unattributed_attempts 12.")
		wantText(t, r.collect("a"), "unattributed_attempts 0.")
	})
}

func TestALogThatWasAwayGivesNoCountRatherThanALowOne(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := openRig(t, srsLog, Attempts, cells("a"))
		wantText(t, r.check(Timing{}), "no such file")
		time.Sleep(time.Minute)
		r.add("log", strangers(1, 3))
		time.Sleep(time.Minute)
		wantText(t, r.collect("a"), "are unknown: open "+r.path("log"))
		r.add("log", strangers(4, 5))
		wantText(t, r.collect("a"), "unattributed_attempts 2.")

		testkit.Must(t, os.Remove(r.path("log")))
		time.Sleep(time.Minute)
		r.add("log", strangers(6, 6))
		wantText(t, r.collect("a"), "are unknown")
		wantText(t, r.collect("a"), "unattributed_attempts 0.")
	})
}

func TestThePhonesOfOneSlotAreBounded(t *testing.T) {
	rules, err := (&LogConfig{Pattern: "(?P<phone>.+)"}).rules()
	testkit.Must(t, err)
	s := (&lineCounter{cells: []string{"a"}}).newCounts(newLogParser(rules), time.Now())
	for phone := range maxPhones + 10 {
		s.add(fmt.Append(nil, phone))
	}
	if wantText(t, fmt.Sprint(s.fault()), "more than the limit of 100000 phones"); len(s.phones) != maxPhones {
		t.Errorf("it holds %d", len(s.phones))
	}
}

func FuzzAnEventIsACountOrAnErrorThatQuotesNothing(f *testing.F) {
	for _, line := range []string{aReport, `{"event":"attempt","phone":"@"}`, `{"event":"report","rsrp_dbm":@,"sinr_db":"@"}`, `{"cell":{"@":@}}`, `{"event":"report","cqi":"@"}`} {
		f.Add(line)
	}
	c := thresholds{rsrp: new(-110.0), sinr: new(0.0), cqi: new(4.0)}
	f.Fuzz(func(t *testing.T, line string) {
		e, err := c.parse([]byte(strings.ReplaceAll(line, "@", imsi[2:])))
		if (err == nil) == (e.count == "") || strings.Contains(fmt.Sprint(err), imsi[2:]) {
			t.Errorf("got %+v, %v", e, err)
		}
	})
}

func FuzzAStrangerIsFoundWhateverLeadsItsLine(f *testing.F) {
	f.Add("03/02 14:03:11.207: [mme] INFO: ")
	f.Add("\x1b[32m[\x1b[0m\xff")
	parse := func(line []byte) (event, error) { return newLogParser(logPresets["open5gs-lte"]).parse(line) }
	f.Fuzz(func(t *testing.T, lead string) {
		if before, _ := parse([]byte(lead)); before.count != "" {
			return
		}
		if e, err := parse([]byte(lead + " [" + imsi + "] Attach reject [OGS_NAS_EMM_CAUSE:8]")); err != nil || e.count != count.Attempts || string(e.phone) != imsi {
			t.Errorf("got %+v, %v", e, err)
		}
	})
}
