package site

import (
	"cmp"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
)

// Learning says what a new configuration is to do with what the site has learned.
type Learning int

// The choices.
const (
	// SameCells keeps it, and refuses another set of cells.
	SameCells Learning = iota
	// KeepLearning keeps what still holds for another set of cells.
	KeepLearning
	// ResetLearning forgets it.
	ResetLearning
)

// A Handover is all that decides whether a site can take another configuration. Later steps do not change it,
// so it can be asked without the site.
type Handover struct {
	config  *Config
	powers  map[string]float64 // of the setting
	pins    map[string]float64
	out     []string
	offGrid bool
}

// Handover returns the site's, as it is now.
func (s *Site) Handover() Handover {
	return Handover{s.whole, s.powers(s.Setting()), maps.Clone(s.guard().GetPinsDbm()), s.namesOut(), s.offGrid()}
}

// Check says what Reconfigure would do, or why it would refuse.
func (h Handover) Check(c *Config, learning Learning) (sonv1.PutOutcome, error) {
	otherCells := h.config.cellsDiffer(c)
	switch {
	case learning == ResetLearning:
		return sonv1.PutOutcome_PUT_OUTCOME_RESET, h.checkGuards(c)
	case otherCells != "" && learning == SameCells:
		return 0, field.Errorf("cells", "%s changes what the site has learned; keep what still holds "+
			"(sond apply --keep-learning, or keep_learning=true), or start afresh (--reset, or reset_learning=true)",
			otherCells)
	case proto.Equal(h.config.Spec, c.Spec):
		return sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED, nil
	}
	h = h.renamedFor(c)
	return sonv1.PutOutcome_PUT_OUTCOME_UPDATED, cmp.Or(checkRenames(h.config.Spec, c.Spec), h.checkGuards(c))
}

// renamedFor returns the handover with the names that a configuration gives its cells.
func (h Handover) renamedFor(c *Config) Handover {
	names := Renames(h.config.Spec, c.Spec)
	if names == nil {
		return h
	}
	h.config = derive(Renamed(h.config.Spec, names))
	h.powers = renamedKeys(h.powers, names)
	h.pins = renamedKeys(h.pins, names)
	h.out = slices.Clone(h.out)
	for i, name := range h.out {
		h.out[i] = newName(names, name)
	}
	return h
}

// checkGuards refuses a configuration that could take over only by breaking a pin or the largest step.
func (h Handover) checkGuards(c *Config) error {
	// A cap lowers a pin, so a neighbour's may be out of its reach already. That is no fault of this configuration.
	_, conflicting := h.config.pinned(h.pins)
	if _, cell := c.pinned(h.pins); cell != "" && conflicting == "" {
		return field.Errorf("cells",
			"%q is pinned to %g dBm, which this would not allow; unpin it first", cell, h.pins[cell])
	}
	c = c.without(h.out)
	present := c.startingFrom(h.powers)
	if nearest := c.Grid.Fit(present); !h.leavesOffGrid(c) && present.Stride(nearest) > c.MaxStepDB {
		return field.Errorf("power",
			"the nearest setting to the present %v would be %v, more than guard.max_step_db away; "+
				"bring the cells there first, with limits of their own", present, nearest)
	}
	return nil
}

// leavesOffGrid reports whether the site would be off a configuration's grid by right: as it is already,
// as those are its initial powers, or as a new cell starts at the power that it has.
func (h Handover) leavesOffGrid(c *Config) bool {
	present := c.startingFrom(h.powers)
	isNew := func(cell string) bool { return !slices.Contains(h.config.Cells, cell) }
	byRight := h.offGrid || present.Equal(c.Limited.Confine(c.Initial)) || slices.ContainsFunc(c.Cells, isNew)
	return byRight && !c.Grid.Allows(present)
}

// LowersCap reports whether a configuration gives some cell a cap, or a lower one.
func (h Handover) LowersCap(c *Config) bool {
	h = h.renamedFor(c)
	for k, cell := range h.config.Cells {
		if now := slices.Index(c.Cells, cell); now >= 0 && c.Caps[now] < h.config.Caps[k] {
			return true
		}
	}
	return false
}

// startingFrom returns the given powers, and the initial one for each cell that has none.
func (c *Config) startingFrom(powers map[string]float64) power.Setting {
	all := c.Powers(c.Initial)
	maps.Copy(all, powers)
	return c.Setting(all)
}
