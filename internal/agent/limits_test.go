package agent

import (
	"strings"
	"testing"

	"sond/internal/agent/driver/acstest"
)

func limited(limits string) layout {
	return layout{edit: strings.NewReplacer("    cells:", "    limits: {"+limits+"}\n    cells:")}
}

func TestAnAssignmentOutsideTheAgentsLimitsIsRefused(t *testing.T) {
	for _, c := range []struct {
		limits string
		dbm    float64
		want   string
	}{
		{"max_dbm: 9", 10, "cell a: 10 dBm is above its max_dbm of 9"},
		{"min_dbm: 1", 0, "cell a: 0 dBm is below its min_dbm of 1"},
		{"max_step_db: 3", 10, "cell a: from 5 to 10 dBm is more than its max_step_db of 3"},
	} {
		inPlant(t, limited(c.limits), func(_ *testing.T, p *plant) {
			p.start()
			until(5)
			p.pin(c.dbm)
			until(35)
			p.wantDevice("5", 0)
			p.wantCredited("straddled 5 5")
			p.wantLog(c.want)
			p.wantHealth("s: the assignment is outside the agent's limits")
			p.wantMetrics(`refused_assignments_total{site="s"} 1`, `power_writes_total{cell="a",site="s"} 0`)
			p.pin(5)
			until(36)
			p.wantHealth("ok")
		})
	}
}

func TestOneCellsLimitHoldsItsNeighbourToo(t *testing.T) {
	l := layout{spec: held(), edit: strings.NewReplacer("{name: b,", "{name: b, limits: {max_dbm: 5},")}
	l.spec.Cells[0].InitialPowerDbm, l.spec.Cells[1].InitialPowerDbm = new(10.0), new(10.0)
	inPlant(t, l, func(_ *testing.T, p *plant) {
		p.start()
		until(15)
		p.wantDevice("5", 0)
	})
}

func TestACellThatARebootHasResetIsPutBackInSteps(t *testing.T) {
	inPlant(t, limited("max_step_db: 5"), func(_ *testing.T, p *plant) {
		p.start()
		until(5)
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "19") })
		until(19)
		p.wantDevice("14", 1)
		until(29)
		p.wantDevice("9", 2)
		until(59)
		p.wantDevice("5", 3)
	})
}

func TestASpareThatArrivesFarFromItsPowerIsSteppedIn(t *testing.T) {
	inPlant(t, limited("max_step_db: 2.5"), func(_ *testing.T, p *plant) {
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "-1") })
		p.start()
		until(5)
		p.wantDevice("1", 1) // it takes only whole dB
		until(45)
		p.wantDevice("5", 3)
		p.wantHealth("ok")
	})
}

func TestNoStepIsTakenFromAPowerThatIsNotKnown(t *testing.T) {
	inPlant(t, limited("max_step_db: 5"), func(_ *testing.T, p *plant) {
		p.device(func(d *acstest.Device) { d.Put(acstest.LTEPower, "-20..20") })
		p.start()
		until(11)
		p.wantDevice("-20..20", 0)
		p.wantLog("its power is not known")
	})
}
