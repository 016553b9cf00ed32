package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/field"
	"sond/internal/power"
)

// What follows holds an agent file to a site's configuration, whose defaults must be filled in. It runs nothing.

// Fit returns why an agent's part of a site cannot work with that site, as a [field.Error] at the cell.
// If it can, the notes say which of the site's moves the agent would refuse.
func (s Site) Fit(spec *sonv1.Site) (notes []string, err error) {
	for i, c := range s.Cells {
		path := field.Index("cells", i)
		if cellNamed(spec, c.Name) == nil {
			return nil, field.Errorf(path+".name", "%s", field.Unknown("cell", c.Name, cellNames(spec)))
		}
		note, err := c.fitLimits(spec)
		if err := cmp.Or(err, c.fitDriver(spec)); err != nil {
			return nil, field.Under(path, err)
		}
		if note != "" {
			notes = append(notes, "cell "+c.Name+": "+note)
		}
		for _, in := range c.Inputs {
			if err := fitInput(in, spec); err != nil {
				return nil, field.Under(path, err)
			}
		}
	}
	return notes, field.Under("cells", fitAttempts(s.Cells, spec))
}

func cellNames(spec *sonv1.Site) (names []string) {
	for _, cell := range spec.GetCells() {
		names = append(names, cell.GetName())
	}
	return names
}

func cellNamed(spec *sonv1.Site, name string) *sonv1.Cell {
	if k := slices.Index(cellNames(spec), name); k >= 0 {
		return spec.GetCells()[k]
	}
	return nil
}

// fitLimits fails for limits under which a cell cannot be run at all, and notes those that bar only some moves.
func (c Cell) fitLimits(spec *sonv1.Site) (note string, err error) {
	if c.WatchOnly {
		return "", nil
	}
	cell, levels := cellNamed(spec, c.Name), spec.GetPower()
	if err := c.Limits.checkBounds(cell.GetInitialPowerDbm()); err != nil {
		return "", fmt.Errorf("the agent would refuse the cell's initial power: %w", err)
	}
	all := power.Levels(levels.GetMinDbm(), levels.GetMaxDbm(), levels.GetStepDb())
	low := max(all[0], field.Or(cell.MinDbm, all[0]))
	high := min(all[len(all)-1], field.Or(cell.MaxDbm, levels.GetMaxDbm()))
	longest := high - low
	if step := spec.GetGuard().GetMaxStepDb(); step > 0 {
		longest = min(longest, step)
	}
	least, most := c.Limits.bounds()
	switch step := c.Limits.stepDB(); {
	case longest >= levels.GetStepDb()-power.ReadBackDB && levels.GetStepDb() > step+power.ReadBackDB:
		return "", fmt.Errorf("its max_step_db of %g is less than the %g dB between the site's levels, "+
			"so the agent would refuse every change", step, levels.GetStepDb())
	case longest > step+power.ReadBackDB:
		return fmt.Sprintf("the site may move it %g dB at once, which its max_step_db of %g refuses; "+
			"give the site that guard.max_step_db too", longest, step), nil
	case low < least || high > most:
		return fmt.Sprintf("the site may assign it %g to %g dBm, of which its limits refuse some; "+
			"give the cell those limits in the site file too", low, high), nil
	}
	return "", nil
}

// fitDriver fails for a driver that is too slow for a site, or cannot write all its powers.
func (c Cell) fitDriver(spec *sonv1.Site) error {
	timing := timingOf(spec)
	if needed := contactTime(c.Driver); timing.Length > 0 && needed > min(timing.Length, timing.Grace) {
		return fmt.Errorf("with its inform_interval a report may take %s, and the site's slot.length and slot.grace "+
			"must both be longer; raise them, or have the device call in more often",
			field.ShortDuration(needed.Round(time.Second)))
	}
	checker, ok := c.Driver.(driver.LevelChecker)
	cell := cellNamed(spec, c.Name)
	if !ok || cell == nil || c.WatchOnly {
		return nil
	}
	for _, dbm := range append(levelsOf(cell, spec), cell.GetInitialPowerDbm()) {
		if err := checker.CheckLevel(dbm); err != nil && c.Limits.checkBounds(dbm) == nil {
			return fmt.Errorf("the site may assign it a power that cannot be written: %w", err)
		}
	}
	return nil
}

// levelsOf returns the site's levels that are within a cell's own bounds.
func levelsOf(cell *sonv1.Cell, spec *sonv1.Site) []float64 {
	p := spec.GetPower()
	return slices.DeleteFunc(power.Levels(p.GetMinDbm(), p.GetMaxDbm(), p.GetStepDb()), func(dbm float64) bool {
		return dbm < field.Or(cell.MinDbm, dbm) || dbm > field.Or(cell.MaxDbm, dbm)
	})
}

// timingOf returns zeros for a site that has no clock, or is not known.
func timingOf(spec *sonv1.Site) source.Timing {
	length, _ := time.ParseDuration(spec.GetSlot().GetLength())
	grace, _ := time.ParseDuration(spec.GetSlot().GetGrace())
	return source.Timing{Length: length, Grace: grace}
}

func fitInput(in source.Input, spec *sonv1.Site) error {
	switch grace := timingOf(spec).Grace; {
	case in.Late == nil:
		return nil
	case spec.GetSlot().GetLockstep():
		return errLockstep
	case grace > 0 && in.Late.Wait() > grace:
		return fmt.Errorf("its wait of %s for counter files is beyond the site's slot.grace of %s, "+
			"so a slot may close without its report; make the grace longer than the wait",
			field.ShortDuration(in.Late.Wait()), field.ShortDuration(grace))
	}
	return nil
}

func fitAttempts(cells []Cell, spec *sonv1.Site) error {
	givesAttempts := func(c Cell) bool {
		return slices.ContainsFunc(c.Inputs, func(in source.Input) bool { return in.Gives.Has(source.Attempts) })
	}
	// Where another agent runs some of the cells, that one may count the site's attempts.
	if len(cells) == len(spec.GetCells()) && !slices.ContainsFunc(cells, givesAttempts) {
		return errors.New("no source counts attempts, so no slot would be learned from; " +
			"map registration_attempts, or add an attempts_source")
	}
	return nil
}
