//go:build unix

package source

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// The starts of Open5GS's lines.
const (
	info    = "03/02 14:03:11.207: [core] INFO: "
	warning = "03/02 14:03:11.207: [core] WARNING: "
	grave   = "03/02 14:03:11.207: [core] ERROR: "
)

// forty gives some lines for each of 40 phones, whose own digits # stands for.
func forty(lines ...string) (text string) {
	for phone := range 40 {
		text += strings.ReplaceAll(strings.Join(lines, "\n"), "#", fmt.Sprintf("%010d", phone)) + "\n"
	}
	return text
}

func openLog(t *testing.T, keys string) *rig {
	return openRig(t, "log: {file: log, "+keys+"}", Attempts, cells("a"), "log")
}

func TestFortyStrangersCountAsForty(t *testing.T) {
	const barred = grave + "Rejected by PLMN-ID access control (../src/handler.c:1)"
	foreign := func(cause string) string {
		return warning + "[suci-0-262-01-0000-0-0-#] Registration reject [" + cause + "]"
	}
	for _, c := range []struct{ keys, log string }{
		{"preset: open5gs-5g", forty(foreign("95"), foreign("95"))},
		{"preset: open5gs-5g", forty(foreign("90"))},
		{"preset: open5gs-5g", forty(grave+"[suci-0-262-01-0000-0-0-#] HTTP response error [500]", foreign("9"))},
		{"preset: open5gs-5g", forty(warning + "[(null)] Registration reject [11]")},
		{"preset: open5gs-5g", forty(warning + "[(null)] Registration reject [13]")},
		{"preset: open5gs-5g", forty(barred, grave+"Unknown reg_type[0]", warning+"[(null)] Registration reject [15]")},
		{"preset: open5gs-5g", forty(barred, warning+"[(null)] Registration reject [73]")},
		{"preset: open5gs-lte", forty(info+"[] Attach request", barred, "[emm] DEBUG: [] Attach reject")},
		{"preset: open5gs-lte", forty(warning+"Authentication Information failed [5001]", info+"[26201#] Attach reject [OGS_NAS_EMM_CAUSE:8]", "[emm] DEBUG: [26201#] Attach reject")},
		{"preset: srsepc", forty("[HSS    ] [E] User not found at HSS. IMSI: 26201#", "[NAS    ] [I] User not found. IMSI 26201#")},
		{`pattern: '\[(?P<phone>\S+)\] Registration reject'`, forty(warning + "[(null)] Registration reject [11]")},
	} {
		r := openLog(t, c.keys)
		r.add("log", c.log)
		if got := r.collect("a"); got != "unattributed_attempts 40." || r.skipped != nil {
			t.Errorf("got %s and %q for\n%.300s", got, r.skipped, c.log)
		}
	}
}

func TestMembersWhomAFaultOfTheCoreRejectsAreNoStrangers(t *testing.T) {
	r, err := newRig(t, "log: {file: log, preset: open5gs-5g}", Attempts, cells("a")...)
	testkit.Must(t, err)
	r.add("log", info+"[imsi-999700000000001] Registration complete\n") // before the agent starts
	r.feeds[0].Open(func(error) {})
	t.Cleanup(r.feeds[0].Close)
	r.add("log", forty(warning+"[suci-0-999-70-0000-0-0-#] Registration reject [90]"))
	wantText(t, r.collect("a"), "are unknown: it has 40 rejections that its preset or pattern does not count, with cause 90")
	r.add("log", forty(warning+"[suci-0-999-70-0000-0-0-#] Registration reject [7]", warning+"[suci-0-999-71-0000-0-0-#] Registration reject [90]"))
	wantText(t, r.collect("a"), "unattributed_attempts 80.")
}

func TestRejectionsThatNothingMatchesNeverReadAsZero(t *testing.T) {
	const (
		stranger = info + "[262010000000099] Attach reject [OGS_NAS_EMM_CAUSE:8]\n"
		other    = info + "[" + imsi + "] Attach reject [OGS_NAS_EMM_CAUSE:80]\n"
		unknown  = "are unknown: it has "
	)
	many := forty(info + "[26201#] Attach reject [OGS_NAS_EMM_CAUSE:15]")
	for _, c := range []struct{ keys, log, count, check string }{
		{"preset: open5gs-lte", other + other, unknown + "1 rejection that its preset or pattern does not count, with cause 80", "FIX"},
		{"preset: open5gs-lte", stranger + many, unknown + "40 rejections", "FIX"},
		{"preset: open5gs-lte", stranger + other, "attempts 1.", "; warning: it has 1 rejection"},
		{"preset: open5gs-lte, ignore: 'CAUSE:80'", other, "attempts 0.", "ok"},
		{"preset: open5gs-5g", stranger, unknown + "1 rejection", "FIX"},
		{"preset: open5gs-5g", warning + "[suci-0-001-01-0-0-0-1] Registration reject [71]\n", "with cause 71", "FIX"},
		{"preset: open5gs-lte", info + "x\n" + grave + "Rejected by PLMN-ID(in TAI) access control\n", unknown + "1 rejection", "FIX"},
		{"preset: srsepc", "[NAS    ] [I] User not found. IMSI " + imsi + "\n", unknown + "1 rejection", "FIX"},
		{"pattern: 'CAUSE:9'", many, unknown + "40 rejections", "FIX"},
		{"pattern: 'CAUSE:8]'", stranger + many, "attempts 1.", "; warning: it has 40 rejections"},
	} {
		r := openLog(t, c.keys)
		r.add("log", c.log)
		wantText(t, r.check(Timing{}), c.check)
		wantText(t, r.collect("a"), c.count)
		if warned := strings.Contains(fmt.Sprint(r.skipped), "may have more attempts"); warned != strings.Contains(c.check, "warning") {
			t.Errorf("%s: its log has %q", c.keys, r.skipped)
		}
	}
}

func TestALevelThatHidesRejectionsNeverReadsAsZero(t *testing.T) {
	const hidden = "its level seems to hide rejections; set the core's logger.level to "
	r := openLog(t, "preset: open5gs-lte")
	wantText(t, r.check(Timing{}), "warning: it is empty")
	r.add("log", warning+"a peer is away\n")
	wantText(t, r.check(Timing{}), "FIX "+r.path("log")+": "+hidden+"info")
	for _, step := range [][2]string{
		{"", hidden},
		{info + "MME initialize...done\n", "attempts 0."},
		{warning + "a peer is away\n", "attempts 0."}, // a quiet night
		{warning + "Authentication Information failed [5001]\n", hidden},
		{"", hidden},
		{info + "MME initialize...done\n", "attempts 0."},
		{forty(warning+"one", grave+"two"), hidden},
	} {
		r.add("log", step[0])
		wantText(t, r.collect("a"), step[1])
	}

	r = openLog(t, "preset: open5gs-5g")
	r.add("log", warning+"a peer is away\n")
	wantText(t, r.collect("a"), "attempts 0.")
	r.add("log", grave+"[suci-0-262-01-0-0-0-1] HTTP response error [400]\n")
	wantText(t, r.collect("a"), hidden+"warn")
}

func TestBufferedAttemptsAreNotCreditedToALaterSlot(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		stamped := func(phone int) string {
			return time.Now().UTC().Format("2006-01-02T15:04:05.000000") + " [HSS    ] [E] " + strangers(phone, phone)
		}
		r := openLog(t, "preset: srsepc")
		buffer := stamped(1) + stamped(2)
		r.add("log", buffer[:20])
		time.Sleep(15 * time.Minute)
		wantText(t, r.check(Timing{}), "FIX")
		wantText(t, r.collect("a"), "are unknown: it ends within a line, so attempts wait in the core's buffer")

		r.add("log", buffer[20:]+stamped(3))
		time.Sleep(15 * time.Minute)
		wantText(t, r.collect("a"), "are unknown: the core's buffer held back 2 attempts of earlier slots")

		buffer = stamped(4)
		time.Sleep(15 * time.Minute)
		r.collect("a")
		r.add("log", buffer+stamped(5)+stamped(6))
		wantText(t, r.collect("a"), "unattributed_attempts 2.")
		wantText(t, fmt.Sprint(r.skipped), "held back 1 attempt of earlier slots; have systemd append")
	})
}

func FuzzALogsWarningQuotesNothing(f *testing.F) {
	f.Add(info + "[@] Attach reject [OGS_NAS_EMM_CAUSE:@]\n" + warning + "[suci-0-001-01-@] Registration reject [95]")
	f.Add(info + "[imsi-@] Registration complete\n2026-03-02T14:03:11 [NAS] [I] User not found. IMSI @")
	f.Fuzz(func(t *testing.T, log string) {
		for _, rules := range logPresets {
			counts := (&lineCounter{cells: []string{"a"}}).newCounts(newLogParser(rules), time.Now())
			for line := range strings.Lines(strings.ReplaceAll(log, "@", imsi)) {
				counts.add([]byte(line))
			}
			if counts.counted > counts.lines || strings.Contains(fmt.Sprint(counts.doubts.warning()), imsi[:4]) {
				t.Errorf("got %d attempts, and %v", counts.counted, counts.doubts.warning())
			}
		}
	})
}
