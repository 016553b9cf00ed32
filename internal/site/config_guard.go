package site

import (
	"math"
	"slices"
	"strings"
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
	if c.MaxStepDB < c.Grid.StepDB() {
		return field.Errorf("guard.max_step_db",
			"%g is below power.step_db, %g, so no power could ever change", c.MaxStepDB, c.Grid.StepDB())
	}
	return field.Under("guard", c.limit(
		field.IfGiven("max_step_db", g.MaxStepDb, minStepDB, anyStepDB),
		field.IfGiven("max_changes_per_day", g.MaxChangesPerDay, 1, maxChangesPerDay),
		checkPercent("min_coverage_percent", g.MinCoveragePercent),
	))
}

// FarOutsideLimits names the cells whose initial power is over a step outside their own limits, as a typo would be.
func (c *Config) FarOutsideLimits() (cells []string) {
	for k, dbm := range c.Initial {
		if power.Rounded(math.Abs(c.limitsOf(k).Clamp(dbm)-dbm)) > c.MaxStepDB {
			cells = append(cells, c.Cells[k])
		}
	}
	return cells
}

// limitsOf returns a cell's own limits.
func (c *Config) limitsOf(k int) power.Span {
	cell := c.Spec.GetCells()[k]
	return power.Span{Low: field.Or(cell.MinDbm, -maxPowerDBm), High: field.Or(cell.MaxDbm, maxPowerDBm)}
}

// readCellGuards reads each cell's cap, and its own floor.
func (c *Config) readCellGuards() error {
	for k, cell := range c.Spec.GetCells() {
		path := field.Index("cells", k)
		percent := cell.GetMinCoveragePercent()
		if err := c.limit(
			field.IfGiven(path+".cap_dbm", cell.CapDbm, c.Grid.Levels()[0], maxPowerDBm),
			checkPercent(path+".min_coverage_percent", cell.MinCoveragePercent),
		); err != nil {
			return err
		}
		c.Caps = append(c.Caps, field.Or(cell.CapDbm, math.Inf(1)))
		if percent > 0 {
			c.CellFloors = append(c.CellFloors, guard.CellFloor{Name: cell.GetName(), Share: percent / 100})
		}
	}
	slices.SortFunc(c.CellFloors, func(a, b guard.CellFloor) int { return strings.Compare(a.Name, b.Name) })
	return nil
}

func checkPercent(path string, percent *float64) error {
	if p := field.Or(percent, 0); p > 0 && p < 1 {
		return field.Errorf(path, "is in percent: write %.4g, not %g", 100*p, p)
	}
	return field.IfGiven(path, percent, 0, 100)
}
