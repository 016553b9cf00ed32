package agent

import (
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/driver/acstest"
)

// savingTillRestart is a plant whose cell a has saved 10 dBm at minute 22, and uses 5.
func savingTillRestart(t *testing.T, test func(*testing.T, *plant)) {
	t.Helper()
	l := layout{edit: strings.NewReplacer("preset: tr196-lte", "preset: tr196-lte, read_path: "+acstest.LTEInUse)}
	inPlant(t, l, func(t *testing.T, p *plant) {
		for cell := range agenttest.Best {
			p.ACS.With(agenttest.Device(cell), func(d *acstest.Device) {
				d.Parameters[acstest.LTEInUse] = acstest.Parameter{Value: "5", Type: "xsd:int"}
				d.Defers = true
				d.ShowsDeferred = true
			})
		}
		p.start()
		until(22)
		p.pin(10)
		test(t, p)
	})
}

func TestAPowerThatIsOnlySavedIsWrittenOnceAndCreditedOnlyAfterTheRestart(t *testing.T) {
	savingTillRestart(t, func(t *testing.T, p *plant) {
		until(75)
		const cause = "the cell has saved 10 dBm and does not use it"
		fault := sonv1.FaultOf(p.history()[6].GetReports()[0], sonv1.FaultKind_FAULT_KIND_WRITE_FAILED)
		if !strings.Contains(fault.GetText(), cause) || !strings.Contains(p.findings(), cause) {
			t.Errorf("it reported %v, and the check gives %s", fault, p.findings())
		}
		p.wantHealth("s/a: cannot set the power")
		p.wantMetrics(`power_writes_total{cell="a",site="s"} 1`)
		p.device((*acstest.Device).Reboot)
		until(105)
		p.wantCredited("no_data 5 straddled 5 5 5 5 straddled straddled 10")
		p.wantHealth("ok")
	})
}

func TestAPowerThatIsOnlySavedIsTakenBackOnceItIsNotWanted(t *testing.T) {
	for name, takeBack := range map[string]func(*plant){
		"by an order": func(p *plant) { p.pin(5) },
		"by a cap, though the site is paused": func(p *plant) {
			p.pause()
			spec := held()
			spec.Cells[0].CapDbm = new(7.0)
			p.put(spec)
		},
	} {
		t.Run(name, func(t *testing.T) {
			savingTillRestart(t, func(_ *testing.T, p *plant) {
				until(45)
				takeBack(p)
				until(75)
				p.wantDevice("5", 2)
				p.wantHealth("ok")
			})
		})
	}
}
