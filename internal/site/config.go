package site

import (
	"cmp"
	"hash/fnv"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/site/guard"
	"sond/internal/site/label"
	"sond/internal/slot"
)

// The limits of a site.
const (
	maxLevels   = 512
	maxPowerDBm = 100
	minStepDB   = 0.1
	maxCost     = 1000
	minLength   = 100 * time.Millisecond
	maxLength   = 24 * time.Hour
	maxWaiting  = 256 // the most ended slots that may wait for reports
)

// A Config is a site's configuration, checked and with its defaults filled in.
// It is never changed once made.
type Config struct {
	Spec             *sonv1.Site
	Cells            []string
	Grid             *power.Grid // the settings that can be learned from
	Limited          *power.Grid // those of them that the cells' own limits allow
	Initial          power.Setting
	Alpha            float64
	OutsidersPerHour float64 // 0 if not given
	Timing           slot.Timing
	Cost             power.Cost
	Policy           policy.Options

	MaxStepDB   float64
	Schedule    guard.Schedule
	MinCoverage float64 // in percent; 0 for no floor
	Advisory    bool
	Caps        []float64         // by cell; +Inf for none
	CellFloors  []guard.CellFloor // by name

	stored bool // it was accepted once, so today's limits do not judge it
	// derived is set if it was made from one that was accepted. It may then have no cells.
	derived bool
}

// Configure checks a site. Its error is a [field.Error].
func Configure(spec *sonv1.Site) (*Config, error) {
	return readConfig(&Config{Spec: proto.CloneOf(spec)})
}

// storedConfig is Configure for a site that is running already. It refuses only what makes no sense,
// so that a release can tighten a limit without stopping the sites that an earlier one accepted.
func storedConfig(spec *sonv1.Site) (*Config, error) {
	return readConfig(&Config{Spec: proto.CloneOf(spec), stored: true})
}

// derive is storedConfig for a site that was made from a valid one, by renaming cells or leaving them out.
func derive(spec *sonv1.Site) *Config {
	c, err := readConfig(&Config{Spec: proto.CloneOf(spec), stored: true, derived: true})
	if err != nil {
		panic("site: a valid configuration led to an invalid one: " + err.Error())
	}
	return c
}

// limit returns the first breach of a limit, unless the configuration is a stored one.
func (c *Config) limit(breaches ...error) error {
	if c.stored {
		return nil
	}
	return cmp.Or(breaches...)
}

// duration reads a duration whose range is a limit.
func (c *Config) duration(path, text string, otherwise, low, high time.Duration) (time.Duration, error) {
	if c.stored {
		low = min(low, time.Nanosecond)
		high = math.MaxInt64
	}
	return field.Duration(path, text, otherwise, low, high)
}

func readConfig(c *Config) (*Config, error) {
	if err := c.limit(field.Name("name", c.Spec.GetName()), label.Check(c.Spec.GetLabels())); err != nil {
		return nil, err
	}
	steps := []func() error{
		c.readCells, c.readPower, c.readLimits, c.readInitial,
		c.readPIF, c.readSlot, c.readSwitching, c.readPolicy, c.readGuard, c.readCellGuards,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Powers names the powers of a setting.
func (c *Config) Powers(s power.Setting) map[string]float64 {
	powers := make(map[string]float64, len(s))
	for k, name := range c.Cells {
		powers[name] = s[k]
	}
	return powers
}

// Setting is the reverse of Powers.
func (c *Config) Setting(powers map[string]float64) power.Setting {
	s := make(power.Setting, len(c.Cells))
	for k, name := range c.Cells {
		s[k] = powers[name]
	}
	return s
}

// fill gives an absent field its default, and returns its value.
func fill(value **float64, otherwise float64) float64 {
	*value = cmp.Or(*value, &otherwise)
	return **value
}

// Seed derives from the site's name, so that two daemons draw alike.
func (c *Config) Seed() uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(c.Spec.GetName()))
	return hash.Sum64()
}

func (c *Config) readCells() error {
	cells := c.Spec.GetCells()
	if (len(cells) == 0 && !c.derived) || (len(cells) > sonv1.MaxCells && !c.stored) {
		return field.Errorf("cells", "a site has 1 to %d cells, not %d", sonv1.MaxCells, len(cells))
	}
	for k, cell := range cells {
		path := field.Index("cells", k) + ".name"
		if err := c.limit(field.Name(path, cell.GetName())); err != nil {
			return err
		}
		if slices.Contains(c.Cells, cell.GetName()) {
			return field.Errorf(path, "two cells are named %q", cell.GetName())
		}
		c.Cells = append(c.Cells, cell.GetName())
	}
	return nil
}

func (c *Config) neighborPairs() (pairs [][2]int, err error) {
	for k, cell := range c.Spec.GetCells() {
		for i, name := range cell.GetNeighbors() {
			path := field.Index(field.Index("cells", k)+".neighbors", i)
			switch other := slices.Index(c.Cells, name); {
			case other < 0:
				return nil, field.Errorf(path, "%s", field.Unknown("cell", name, c.Cells))
			case other == k:
				return nil, field.Errorf(path, "%q cannot be its own neighbour", name)
			case slices.Contains(cell.GetNeighbors()[:i], name):
				return nil, field.Errorf(path, "%q is listed twice", name)
			default:
				pairs = append(pairs, [2]int{k, other})
			}
		}
	}
	return pairs, nil
}

func (c *Config) readPower() error {
	c.Spec.Power = cmp.Or(c.Spec.GetPower(), &sonv1.PowerConfig{})
	p := c.Spec.GetPower()
	low := fill(&p.MinDbm, -10)
	high := fill(&p.MaxDbm, 20)
	step := fill(&p.StepDb, 5)
	gap := fill(&p.MaxNeighborGapDb, max(5, step))
	if err := c.limit(
		field.InRange("power.min_dbm", low, -maxPowerDBm, maxPowerDBm),
		field.InRange("power.max_dbm", high, -maxPowerDBm, maxPowerDBm),
		field.InRange("power.step_db", step, minStepDB, 2*maxPowerDBm),
		field.InRange("power.max_neighbor_gap_db", gap, 0, 2*maxPowerDBm),
	); err != nil {
		return err
	}
	if high < low {
		return field.Errorf("power.max_dbm", "%g is below min_dbm, %g", high, low)
	}
	if n := len(power.Levels(low, high, step)); n > maxLevels && !c.stored {
		return field.Errorf("power.step_db", "%g gives %d levels, and the limit is %d", step, n, maxLevels)
	}
	pairs, err := c.neighborPairs()
	if err != nil {
		return err
	}
	c.Grid = power.NewGrid(len(c.Cells), pairs, low, high, step, gap)
	return nil
}

// readInitial takes the powers that are given as they are, on the grid or off it, and fits the others to them.
func (c *Config) readInitial() error {
	wanted := c.Limited.Fit(slices.Repeat([]float64{c.Grid.Middle()}, len(c.Cells)))
	var given []int
	for k, cell := range c.Spec.GetCells() {
		if cell.InitialPowerDbm == nil {
			continue
		}
		dbm := cell.GetInitialPowerDbm()
		path := field.Index("cells", k) + ".initial_power_dbm"
		level, isLevel := c.Grid.Snap(dbm)
		wanted[k] = level
		if !isLevel {
			if err := field.InRange(path, dbm, -maxPowerDBm, maxPowerDBm); err != nil {
				return err
			}
			wanted[k] = power.Rounded(dbm)
		}
		given = append(given, k)
	}
	c.Initial = c.Grid.Fit(wanted, given...)
	for _, k := range given {
		c.Initial[k] = wanted[k]
	}
	for k, cell := range c.Spec.GetCells() {
		cell.InitialPowerDbm = new(c.Initial[k])
	}
	return nil
}

func (c *Config) readPIF() error {
	c.Spec.Pif = cmp.Or(c.Spec.GetPif(), &sonv1.PifConfig{})
	p := c.Spec.GetPif()
	c.Alpha = fill(&p.Alpha, 0.7)
	c.OutsidersPerHour = p.GetOutsidersPerHour()
	return c.limit(
		field.InRange("pif.alpha", c.Alpha, 0, 1),
		field.IfGiven("pif.outsiders_per_hour", p.OutsidersPerHour, 0.001, sonv1.MaxCount),
	)
}

func (c *Config) readSlot() (err error) {
	c.Spec.Slot = cmp.Or(c.Spec.GetSlot(), &sonv1.SlotConfig{})
	s := c.Spec.GetSlot()
	if s.GetLockstep() {
		if s.GetLength() != "" || s.GetGrace() != "" {
			return field.Errorf("slot.lockstep",
				"lockstep slots have no length or grace; remove either this key or those")
		}
		c.Timing = slot.Timing{Lockstep: true}
		return nil
	}
	t := &c.Timing
	t.Length, err = c.duration("slot.length", s.GetLength(), 15*time.Minute, minLength, maxLength)
	if err != nil {
		return err
	}
	usualGrace := min(2*time.Minute, t.Length)
	t.Grace, err = c.duration("slot.grace", s.GetGrace(), usualGrace, time.Millisecond, maxWaiting*t.Length)
	if err != nil {
		return err
	}
	s.Length = field.ShortDuration(t.Length)
	s.Grace = field.ShortDuration(t.Grace)
	return nil
}

func (c *Config) readSwitching() error {
	c.Spec.Switching = cmp.Or(c.Spec.GetSwitching(), &sonv1.SwitchingConfig{})
	s := c.Spec.GetSwitching()
	c.Cost = power.Cost{PerDB: fill(&s.CostPerDb, 0.2), PerCell: s.GetCostPerCell(), MaxPerCell: s.GetMaxCostPerCell()}
	return c.limit(
		field.InRange("switching.cost_per_db", c.Cost.PerDB, 0, maxCost),
		field.InRange("switching.cost_per_cell", c.Cost.PerCell, 0, maxCost),
		field.IfGiven("switching.max_cost_per_cell", s.MaxCostPerCell, 0.001, maxCost),
	)
}

// cellsDiffer says in words how the other configuration's set of cells differs, if it does.
func (c *Config) cellsDiffer(other *Config) string {
	without := func(names, drop []string) []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(drop, name) })
	}
	var parts []string
	if added := without(other.Cells, c.Cells); len(added) > 0 {
		parts = append(parts, "adding "+field.List(added))
	}
	if removed := without(c.Cells, other.Cells); len(removed) > 0 {
		parts = append(parts, "removing "+field.List(removed))
	}
	return strings.Join(parts, " and ")
}
