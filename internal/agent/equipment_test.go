package agent

import (
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/counterfile/countertest"
	"sond/internal/agent/driver/acstest"
	"sond/internal/testkit"
)

// A first slot is never learned from with files of its own length: the agent did not see its start.

func TestADeviceEndsAtItsAssignedPowerThoughTheCacheAlreadySaysSo(t *testing.T) {
	spec := held()
	spec.Power = &sonv1.PowerConfig{MinDbm: new(-13.0), MaxDbm: new(-3.0)}
	spec.Cells[0].InitialPowerDbm, spec.Cells[1].InitialPowerDbm = new(-13.0), new(-13.0)
	inPlant(t, layout{spec: spec, dbm: -13}, func(_ *testing.T, p *plant) {
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "0") })
		p.start()
		until(25)
		p.wantDevice("-13", 1)
		p.wantCredited("straddled -13")
	})
}

func TestADeviceOfflineForThreeSlotsGetsOneWriteOnItsReturn(t *testing.T) {
	inPlant(t, layout{}, func(t *testing.T, p *plant) {
		p.start()
		until(22)
		p.device(func(d *acstest.Device) { d.Offline = true })
		p.pin(0)
		until(35)
		p.pin(10)
		until(52)
		p.wantHealth("s/a: cannot read the power\ns/a: cannot set the power")
		if queued := p.ACS.Queued(agenttest.Device("a")); queued != 0 {
			t.Errorf("%d tasks wait for it", queued)
		}
		p.ACS.Inform(agenttest.Device("a"))
		until(85)
		p.wantDevice("10", 1)
		p.wantCredited("no_data 5 straddled straddled no_data straddled 10 10")
		p.wantHealth("ok")
	})
}

func TestADeviceThatRefusesWritesFor600SecondsIsReportedAtItsOldPower(t *testing.T) {
	inPlant(t, layout{}, func(t *testing.T, p *plant) {
		p.start()
		until(19.9)
		p.device(func(d *acstest.Device) { d.RefusesUntil = time.Now().Add(612 * time.Second) })
		p.pin(10)
		until(29)
		p.wantHealth("s/a: cannot set the power")
		p.wantLog("9007 invalid parameter value")
		until(55)
		p.wantDevice("10", 1)
		p.wantCredited("no_data straddled 5 straddled 10")
		p.wantHealth("ok")
		p.device(func(d *acstest.Device) {
			if n := len(d.Refused); n != 5 || d.Refused[4].Sub(d.Refused[3]) < 7*d.Refused[1].Sub(d.Refused[0]) {
				t.Errorf("it did not back off: %v", d.Refused)
			}
		})
	})
}

func TestASlotWithTheRadioOffIsNotLearnedFrom(t *testing.T) {
	inPlant(t, layout{}, func(_ *testing.T, p *plant) {
		p.start()
		until(25)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEOnAir, "false") })
		until(45)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEOnAir, "true") })
		until(75)
		p.wantDevice("5", 0)
		p.wantCredited("no_data 5 off_air off_air straddled straddled 5")
	})
}

func TestAPowerChangedByHandIsNoticedAndSetAgain(t *testing.T) {
	inPlant(t, layout{}, func(_ *testing.T, p *plant) {
		p.start()
		until(29)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "0") })
		until(55)
		p.wantDevice("5", 1)
		p.wantCredited("no_data 5 straddled straddled 5")
		p.wantLog(`msg="the power changed by itself" site=s cell=a was_dbm=5`)
	})
}

func TestARadioThatRestartsOnAWriteCostsOneSlot(t *testing.T) {
	inPlant(t, layout{}, func(_ *testing.T, p *plant) {
		p.start()
		until(22)
		p.device(func(d *acstest.Device) { d.Defers = true })
		p.pin(10)
		until(22.5)
		p.device(func(d *acstest.Device) { d.Offline = true })
		until(26)
		p.device(func(d *acstest.Device) { d.Reboot(); d.Offline = false })
		until(45)
		p.wantDevice("10", 1)
		p.wantCredited("no_data 5 straddled 10")
		p.wantHealth("ok")
	})
}

func TestAMappedCounterThatNoFileHasIsAnErrorAndNeverZero(t *testing.T) {
	inPlant(t, layout{edit: strings.NewReplacer("RSRP.Bin[0]", "RSRP.Low")}, func(t *testing.T, p *plant) {
		p.start()
		until(52)
		p.wantCredited("no_data no_data")
		p.wantLog("has no value of RSRP.Low")
		cause := sonv1.FaultOf(p.history()[1].GetReports()[0], sonv1.FaultKind_FAULT_KIND_NO_COVERAGE_COUNTS)
		if !strings.Contains(cause.GetText(), "has no value of RSRP.Low") {
			t.Errorf("the report gives the cause %v", cause)
		}
		p.wantHealth("s/a: cannot count from counter files\ns/b: cannot count from counter files")
		if r := p.history()[1].GetReports()[0]; r.Covered != nil || r.Uncovered != nil {
			t.Errorf("it reported %v", r)
		}
	})
}

func TestFilesLaterThanTheGraceAreGivenUpWithTheFix(t *testing.T) {
	l := layout{spec: held(), delay: 25 * time.Minute}
	l.spec.Slot.Grace = "2m"
	inPlant(t, l, func(_ *testing.T, p *plant) {
		p.start()
		until(41)
		p.wantCredited("missing_report missing_report missing_report")
		p.wantLog("slot 2 has closed with no counts yet")
		p.wantLog("raise slot.grace")
		p.wantMetrics(`waiting_slots{site="s"} 1`)
	})
}

func attemptsIn(r *sonv1.SlotRecord) (sum int64) {
	for _, report := range r.GetReports() {
		sum += report.GetRegistrationAttempts() + report.GetUnattributedAttempts()
	}
	return sum
}

func TestASitesAttemptsCountOnceThoughEachCellHasASourceOfItsOwn(t *testing.T) {
	const own = `source: {counters: {dir: pm, ` + everyone + `, site_object: EutranCell=a, registration_attempts: "RSRP.Bin[1]"}}`
	inPlant(t, layout{edit: strings.NewReplacer("attempts_source", "# attempts_source", "device:", own+", device:")}, func(t *testing.T, p *plant) {
		p.start()
		if until(25); attemptsIn(p.history()[1]) != 1000 {
			t.Errorf("the files have 1000, and the slot is %v", p.history()[1])
		}
	})
}

func TestOnePhoneThatTries50TimesIsOneAttempt(t *testing.T) {
	inPlant(t, layout{}, func(t *testing.T, p *plant) {
		p.start()
		for try := range 50 {
			until(21 + float64(try)/10)
			testkit.Must(p.t, p.Log(agenttest.Reject(9999)))
		}
		until(35)
		if slots := p.history(); attemptsIn(slots[1]) != 2 || attemptsIn(slots[2]) != 3 {
			t.Errorf("without the phone, and with it: %v", slots[1:])
		}
	})
}

func TestASiteLearnsFromLateFilesAndCreditsNoneToTheWrongPower(t *testing.T) {
	for name, l := range map[string]layout{
		"four minutes late":       {},
		"over two slots late":     {delay: 23 * time.Minute},
		"five periods in a slot":  {period: 2 * time.Minute, delay: 3 * time.Minute},
		"just as the next begins": {delay: 10*time.Minute - time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			l.spec = held()
			l.spec.Policy = nil
			inPlant(t, l, func(t *testing.T, p *plant) {
				p.start()
				until(480)
				slots, tried := p.history(), map[[2]float64]bool{}
				for _, r := range slots {
					if s := agenttest.Applied(r); r.GetScore() != nil {
						tried[[2]float64{s["a"], s["b"]}] = true
					}
				}
				if last := slots[len(slots)-1]; len(tried) < 2 || last.GetScore() == nil || !maps.Equal(agenttest.Applied(last), agenttest.Best) {
					t.Errorf("it tried %v, and ended with %v", tried, last)
				}
			})
		})
	}
}

func TestOfASlotWithAChangeThePeriodsAfterItAreLearnedFrom(t *testing.T) {
	inPlant(t, layout{period: 2 * time.Minute}, func(t *testing.T, p *plant) {
		p.start()
		until(13)
		p.pin(10)
		until(25)
		p.wantCredited("5 10")
		if covered, _ := agenttest.Best.Counts("a"); p.history()[1].GetReports()[0].GetCovered() != int64(3*covered) {
			t.Errorf("it counted %v", p.history()[1])
		}
	})
}

// wantRSRP checks the reports of a slot against what the building counted in some periods.
func (p *plant) wantRSRP(slot *sonv1.SlotRecord, periods float64) {
	p.t.Helper()
	for _, cell := range []string{"a", "b"} {
		want := &sonv1.Histogram{CoveredFrom: new(float64(agenttest.ThresholdDBm))}
		for bin, count := range agenttest.Applied(slot).RSRP(cell) {
			want.Counts = append(want.Counts, int64(math.Round(periods*count)))
			if bin > 0 {
				want.Edges = append(want.Edges, countertest.RSRPFrom(bin))
			}
		}
		if got := sonv1.ReportOf(slot.GetReports(), cell); !got.GetServedOnly() || !proto.Equal(got.GetRsrpDbm(), want) {
			p.t.Errorf("got %v, want a served-only report with %v", got, want)
		}
	}
}

func TestHistogramsOutliveARestartAndSpanOnlyThePeriodsAfterAChange(t *testing.T) {
	l := layout{period: 2 * time.Minute, edit: strings.NewReplacer(everyone, served)}
	inPlant(t, l, func(t *testing.T, p *plant) {
		p.start()
		until(12.5)
		p.pin(10)
		until(19)
		for phone := range 19 { // beside the 8 who pass at 13, 15, 17 and 19
			testkit.Must(t, p.Log(agenttest.Reject(9000+phone)))
		}
		until(21)
		p.wantMetrics(`waiting_slots{site="s"} 1`)
		p.stop()
		p.start()
		until(25)
		p.wantCredited("5 10")
		changed := p.history()[1]
		p.wantRSRP(changed, 3)
		// The log has 27 attempts in nearly 7.5 minutes.
		if counted := changed.GetReports()[0].GetCounted().AsDuration(); counted != 6*time.Minute || attemptsIn(changed) != 22 {
			t.Errorf("it has %d attempts in %v", attemptsIn(changed), counted)
		}
	})
}

func TestARestartCountsNothingTwiceAndPassesNoPartOffAsTheWhole(t *testing.T) {
	inPlant(t, layout{delay: 14 * time.Minute}, func(t *testing.T, p *plant) {
		p.start()
		until(36) // slot 3 waits for its files, and the strangers of slot 4 have passed
		p.wantMetrics(`waiting_slots{site="s"} 1`)
		p.stop()
		until(37)
		p.start()
		until(65)
		p.wantCredited("no_data 5 5 no_data 5")
		for i, want := range []int64{2, 2, 2, 0, 2} {
			if got := attemptsIn(p.history()[i]); got != want {
				t.Errorf("slot %d has %d attempts, want %d", i+1, got, want)
			}
		}
		if r := p.history()[3].GetReports()[0]; r.Covered != nil || r.GetCounted().AsDuration() > 3*time.Minute {
			t.Errorf("of the slot with the restart it reported %v", r)
		}
		p.wantMetrics(`reports_total{site="s",verdict="refused"} 0`, `reports_total{site="s",verdict="repeated"} 0`)
	})
}

func TestAPowerChangedWhileTheAgentWasDownIsNotCredited(t *testing.T) {
	inPlant(t, layout{}, func(_ *testing.T, p *plant) {
		p.start()
		until(21)
		p.stop()
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "0") })
		until(38)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "5") })
		p.start()
		until(55)
		p.wantCredited("no_data 5 no_data no_data 5")
	})
}

func TestNoSubscribersIdentityReachesTheWireTheDiskOrTheLog(t *testing.T) {
	inPlant(t, layout{delay: 14 * time.Minute}, func(t *testing.T, p *plant) {
		p.start()
		until(22)
		testkit.Must(p.t, p.Log(strings.Repeat(agenttest.Subscribers, 10_000)+"\n"))
		testkit.Must(p.t, os.WriteFile(filepath.Join(p.Dir, "pm", "copy-of-the-log"), []byte(agenttest.Reject(1)), 0o600))
		until(55)
		p.wantLog("lines were skipped")
		p.wantLog("copy-of-the-log")
		_, metrics := p.get("/metrics")
		places := map[string]string{"/metrics": metrics, "the findings": fmt.Sprint(Check(t.Context(), p.config(), p.dialer()))}
		p.stop()
		for _, r := range p.history() {
			wire, err := proto.Marshal(r)
			testkit.Must(p.t, err)
			places["the reports"] += string(wire)
		}
		testkit.Must(p.t, fs.WalkDir(os.DirFS(p.Dir), ".", func(name string, d fs.DirEntry, err error) error {
			if err == nil && !d.IsDir() && name != "mme.log" && path.Dir(name) != "pm" {
				places[name] = p.read(name)
			}
			return err
		}))
		if places["spool/spool.db"] == "" || attemptsIn(p.history()[1]) == 0 {
			t.Error("there was nothing to give away")
		}
		for place, text := range places {
			if strings.Contains(text, agenttest.Subscribers) {
				t.Errorf("a subscriber is named in %s", place)
			}
		}
	})
}

func TestTheCounterFilesOfOtherCellsAreReportedWhileOneIsOutOfReach(t *testing.T) {
	inPlant(t, layout{}, func(t *testing.T, p *plant) {
		p.start()
		until(15)
		p.device(func(d *acstest.Device) { d.Offline = true })
		until(45)
		reports := p.history()[3].GetReports()
		cause := sonv1.FaultOf(reports[0], sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE).GetText()
		if !strings.Contains(cause, "202 Device is offline") || reports[1].GetCovered() == 0 {
			t.Errorf("it reported %v", reports)
		}
	})
}

func TestAWatchOnlyFileGivesADriverThatCannotWrite(t *testing.T) {
	for _, edit := range []*strings.Replacer{
		strings.NewReplacer("sites:", "watch_only: true\nsites:"),
		strings.NewReplacer("    cells:", "    watch_only: true\n    cells:"),
	} {
		inPlant(t, layout{dbm: 10, edit: edit}, func(t *testing.T, p *plant) {
			p.start()
			until(35)
			p.wantCredited("no_data straddled 10") // the site takes over the powers that it finds
			if err := p.config().Sites[0].Cells[0].Driver.Set(t.Context(), 5); err == nil {
				t.Error("its driver can write")
			}
			p.wantDevice("10", 0)
		})
	}
}
