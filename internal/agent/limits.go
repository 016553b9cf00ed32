package agent

import (
	"cmp"
	"fmt"
	"math"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
)

// Limits are what the agent will set a cell to, whatever the controller asks. Nil is no limit.
type Limits struct {
	MinDBm    *float64 `json:"min_dbm"`
	MaxDBm    *float64 `json:"max_dbm"`
	MaxStepDB *float64 `json:"max_step_db"`
}

// or fills in the limits that a cell takes from its site.
func (l Limits) or(site Limits) Limits {
	return Limits{cmp.Or(l.MinDBm, site.MinDBm), cmp.Or(l.MaxDBm, site.MaxDBm), cmp.Or(l.MaxStepDB, site.MaxStepDB)}
}

func (l Limits) bounds() (low, high float64) {
	return field.Or(l.MinDBm, -sonv1.MaxAppliedDBm), field.Or(l.MaxDBm, sonv1.MaxAppliedDBm)
}

func (l Limits) validate() error {
	if low, high := l.bounds(); low > high {
		return field.Errorf("limits", "min_dbm, %g, is above max_dbm, %g", low, high)
	}
	return field.IfGiven("limits.max_step_db", l.MaxStepDB, 0.1, sonv1.MaxAppliedDBm)
}

// stepDB is infinite for no limit.
func (l Limits) stepDB() float64 { return field.Or(l.MaxStepDB, math.Inf(1)) }

func (l Limits) checkBounds(dbm float64) error {
	switch low, high := l.bounds(); {
	case dbm < low:
		return fmt.Errorf("%g dBm is below its min_dbm of %g", dbm, low)
	case !(dbm <= high):
		return fmt.Errorf("%g dBm is above its max_dbm of %g", dbm, high)
	}
	return nil
}

// check refuses a power outside the limits. A step may start from any of the powers that are known.
func (l Limits) check(dbm float64, from ...*float64) error {
	if err := l.checkBounds(dbm); err != nil || l.MaxStepDB == nil {
		return err
	}
	for _, start := range from {
		if start != nil && math.Abs(dbm-*start) <= *l.MaxStepDB+power.ReadBackDB {
			return nil
		}
	}
	if start := cmp.Or(from...); start != nil {
		return fmt.Errorf("from %g to %g dBm is more than its max_step_db of %g", *start, dbm, *l.MaxStepDB)
	}
	return fmt.Errorf("its power is not known, so %g dBm may be more than its max_step_db away", dbm)
}
