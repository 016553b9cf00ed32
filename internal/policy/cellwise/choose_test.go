package cellwise

import (
	"testing"

	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/testkit"
)

func TestASiteStaysAtItsPowersWhenItsCellsChangeThoughNoRecordIsLeft(t *testing.T) {
	world := newCorridor(2, 1)
	world.edit = func(s *pif.Slot) { s.NoPhones = []bool{true, false} }
	r := newRun(t, world, world.problem())
	r.observe(power.Setting{15, 15})
	carried := r.State().Carried([]int{0})
	if len(carried.Records) > 0 {
		t.Fatal("a record of a silent cell was kept")
	}
	learner, err := Restore(newCorridor(1, 1).problem(), carried)
	testkit.Must(t, err)
	moment := r.moment()
	moment.Present = power.Setting{15}
	d, err := learner.Choose(moment)
	testkit.Must(t, err)
	if !d.Setting.Equal(moment.Present) {
		t.Errorf("it goes to %v, because %s", d.Setting, d.Reason)
	}
}
