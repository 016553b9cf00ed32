package site

import (
	"slices"
	"time"

	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/site/guard"
)

const (
	maxInterval      = 366 * 24 * time.Hour
	maxChangesPerDay = 1_000_000
	maxWindows       = 50
	// anyStepDB spans any grid.
	anyStepDB = 2 * maxPowerDBm
)

// readLimits narrows the grid to the cells' own limits.
func (c *Config) readLimits() error {
	c.Limited = c.Grid
	for k, cell := range c.Spec.GetCells() {
		if cell.MinDbm == nil && cell.MaxDbm == nil {
			continue
		}
		path := field.Index("cells", k)
		low := field.Or(cell.MinDbm, -maxPowerDBm)
		high := field.Or(cell.MaxDbm, maxPowerDBm)
		if err := c.limit(
			field.InRange(path+".min_dbm", low, -maxPowerDBm, maxPowerDBm),
			field.InRange(path+".max_dbm", high, low, maxPowerDBm),
		); err != nil {
			return err
		}
		narrowed, ok := c.Limited.Within(k, low, high)
		if !ok {
			least, most := c.Limited.Range(k)
			key := ".max_dbm"
			if low > least {
				key = ".min_dbm"
			}
			return field.Errorf(path+key,
				"leaves %q no level: power and the neighbours' limits allow it %g to %g dBm, in steps of %g",
				cell.GetName(), least, most, c.Grid.StepDB())
		}
		c.Limited = narrowed
	}
	return nil
}

func (c *Config) readGuard() (err error) {
	g := c.Spec.GetGuard()
	c.MaxStepDB = anyStepDB
	c.Schedule.Zone = time.UTC
	if g == nil {
		return nil
	}
	c.MaxStepDB = field.Or(g.MaxStepDb, anyStepDB)
	c.MinCoverage = g.GetMinCoveragePercent()
	c.Advisory = g.GetAdvisory()
	c.Schedule.MaxPerDay = int64(g.GetMaxChangesPerDay())
	c.Schedule.MinInterval, err = c.duration("guard.min_interval", g.GetMinInterval(), 0, 0, maxInterval)
	if err != nil {
		return err
	}
	c.Schedule.Zone, err = guard.Zone(g.GetTimeZone())
	if err != nil {
		return field.Under("guard.time_zone", err)
	}
	if len(g.GetWindows()) > maxWindows && !c.stored {
		return field.Errorf("guard.windows", "%d are more than the limit of %d", len(g.GetWindows()), maxWindows)
	}
	for i, spec := range g.GetWindows() {
		w, err := guard.ParseWindow(spec)
		if err != nil {
			return field.Under(field.Index("guard.windows", i), err)
		}
		c.Schedule.Windows = append(c.Schedule.Windows, w)
	}
	switch {
	case c.MaxStepDB < c.Grid.StepDB():
		return field.Errorf("guard.max_step_db",
			"%g is below power.step_db, %g, so no power could ever change", c.MaxStepDB, c.Grid.StepDB())
	case c.MinCoverage > 0 && c.MinCoverage < 1 && !c.stored:
		return field.Errorf("guard.min_coverage_percent",
			"is in percent: write %.4g, not %g", 100*c.MinCoverage, c.MinCoverage)
	}
	return field.Under("guard", c.limit(
		field.IfGiven("max_step_db", g.MaxStepDb, minStepDB, anyStepDB),
		field.IfGiven("max_changes_per_day", g.MaxChangesPerDay, 1, maxChangesPerDay),
		field.IfGiven("min_coverage_percent", g.MinCoveragePercent, 0, 100),
	))
}

// CheckStart refuses to start a site whose first slot could not keep both the cells' limits
// and the largest step. A running site takes such limits, and steps into them.
func (c *Config) CheckStart() error {
	for k, dbm := range c.Initial {
		if low, high := c.Limited.Range(k); max(low-dbm, dbm-high) > c.MaxStepDB+1e-6 {
			return field.Errorf(field.Index("cells", k)+".initial_power_dbm",
				"%g is more than guard.max_step_db from the %g to %g dBm that the limits allow; "+
					"start with wider limits, and then narrow them", dbm, low, high)
		}
	}
	return nil
}

// strongest is the setting with every cell as high as the limits allow.
func (c *Config) strongest() power.Setting {
	return c.Limited.Fit(slices.Repeat([]float64{maxPowerDBm}, len(c.Cells)))
}
