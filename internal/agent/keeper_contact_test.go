package agent

import (
	"context"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/driver/acstest"
	"sond/internal/site"
	"sond/internal/testkit"
)

// behindNAT is a plant whose cells call in every three minutes: a at minutes 1, 4, 7 and so on, and b a minute later.
func behindNAT(t *testing.T, l layout, test func(*testing.T, *plant)) {
	t.Helper()
	l.edit = strings.NewReplacer("preset: tr196-lte", "preset: tr196-lte, inform_interval: 3m")
	inPlant(t, l, func(t *testing.T, p *plant) {
		for i, cell := range []string{"a", "b"} {
			p.ACS.With(agenttest.Device(cell), func(d *acstest.Device) { d.BehindNAT = true })
			p.background(func(ctx context.Context) error {
				time.Sleep(time.Duration(1+i) * time.Minute)
				p.ACS.InformEvery(ctx, agenttest.Device(cell), 3*time.Minute)
				return nil
			})
		}
		p.start()
		test(t, p)
	})
}

func (p *plant) pause() {
	_, err := p.Halt("s", site.Command{}, (*site.Site).Pause)
	testkit.Must(p.t, err)
}

func TestASiteBehindNATFindsItsBestPowers(t *testing.T) {
	for name, period := range map[string]time.Duration{"a period a slot": 0, "five periods a slot": 2 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			l := layout{spec: held(), period: period}
			l.spec.Policy = nil
			behindNAT(t, l, func(t *testing.T, p *plant) {
				until(600)
				slots := p.history()
				last := agenttest.Applied(slots[len(slots)-1])
				outcomes := strings.Join(p.outcomes()[1:], " ")
				if last["a"] != 10 || last["b"] != 5 || strings.Count(outcomes, "learned") < 40 {
					t.Errorf("it ended at %v, after %s", last, outcomes)
				}
				for _, r := range slots {
					for _, report := range r.GetReports() {
						if fault := sonv1.FaultOf(report, sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE); fault != nil {
							t.Errorf("slot %d has %v", r.GetSlot(), fault)
						}
					}
				}
				p.wantHealth("ok")
			})
		})
	}
}

func TestACellBehindNATGetsItsPowerAtTheNextContactIfItWasReadAtTheLast(t *testing.T) {
	behindNAT(t, layout{}, func(_ *testing.T, p *plant) {
		until(23) // it was read at 22, for the slot that ended at 20
		p.pin(10)
		until(25.1)
		p.wantDevice("10", 1)
		until(55)
		p.wantCredited("no_data 5 straddled 10 10")
	})
}

func TestAChangeByHandAfterTheLastContactOfASlotIsNotCredited(t *testing.T) {
	behindNAT(t, layout{}, func(_ *testing.T, p *plant) {
		until(28.5)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "0") })
		until(65)
		p.wantDevice("5", 1)
		p.wantCredited("no_data 5 straddled straddled 5 5")
	})
}

func TestAPauseWithdrawsAWriteThatWaitsForAContact(t *testing.T) {
	behindNAT(t, layout{}, func(_ *testing.T, p *plant) {
		until(28.5)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "0") })
		until(33)
		p.wantMetrics(`power_writes_total{cell="a",site="s"} 1`)
		p.pause()
		until(65)
		p.wantDevice("0", 0)
	})
}

func TestACellBehindNATThatWasAwayIsReadBeforeItIsWrittenTo(t *testing.T) {
	l := layout{spec: held()}
	l.spec.Guard = &sonv1.GuardConfig{MaxStepDb: new(5.0)}
	behindNAT(t, l, func(t *testing.T, p *plant) {
		until(26)
		p.device(func(d *acstest.Device) { d.Offline = true })
		p.pin(10)
		until(47)
		reports := p.history()[3].GetReports()
		cause := sonv1.FaultOf(reports[0], sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE).GetText()
		if !strings.Contains(cause, "has not called in for 3m10s") || reports[1].GetCovered() == 0 {
			t.Errorf("it reported %v", reports)
		}
		p.device(func(d *acstest.Device) {
			d.Put(acstest.LTEPower, "0")
			d.Offline = false
		})
		until(150)
		p.wantDevice("10", 2)
	})
}

func TestCheckRefusesContactsThatAreTooRareForTheSlots(t *testing.T) {
	l := layout{edit: strings.NewReplacer("preset: tr196-lte", "preset: tr196-lte, inform_interval: 5m")}
	inPlant(t, l, func(t *testing.T, p *plant) {
		until(15)
		if got := p.findings(); !strings.HasPrefix(got, "FIX s/a driver: with its inform_interval a report may take 10m58s") {
			t.Errorf("got %s", got)
		}
	})
}

func TestASlotThatEndsBeforeTheFirstContactIsNoFaultOfTheSource(t *testing.T) {
	behindNAT(t, layout{}, func(_ *testing.T, p *plant) {
		until(8.5)
		p.stop()
		p.file = strings.Replace(p.file, "counters: {dir: pm, "+everyone+"}",
			`exec: {totals: [echo, '{"covered": 9, "uncovered": 1}']}`, 1)
		p.start()
		until(12)
		p.wantHealth("ok")
	})
}
