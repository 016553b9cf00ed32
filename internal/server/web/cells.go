package web

import (
	"slices"
	"strconv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/power"
)

// A cellMove is one cell's part in a change of setting.
type cellMove struct {
	Cell     string
	From, To float64
}

// movesBetween lists the cells whose powers differ, of those that both settings have.
func movesBetween(cells []*sonv1.Cell, from, to map[string]float64) (moves []cellMove) {
	for _, cell := range cells {
		before, was := from[cell.GetName()]
		after, is := to[cell.GetName()]
		if was && is && before != after {
			moves = append(moves, cellMove{cell.GetName(), before, after})
		}
	}
	return moves
}

func (m cellMove) String() string {
	return m.Cell + ": " + number(m.From) + " → " + number(m.To) + " dBm"
}

// MovesTo lists what would change on the way to a setting.
func (p *sitePage) MovesTo(powers map[string]float64) []cellMove {
	return movesBetween(p.Config.GetCells(), p.GetAssignment().GetPowersDbm(), powers)
}

// A cellPower is a power for a cell, beside its initial one.
type cellPower struct {
	Name           string
	Power, Initial float64
}

func (p *sitePage) besideInitial(name string, dbm float64) cellPower {
	c := cellPower{Name: name, Power: dbm}
	for _, cell := range p.Config.GetCells() {
		if cell.GetName() == name {
			c.Initial = cell.GetInitialPowerDbm()
		}
	}
	return c
}

// BestPowers lists the best setting so far. A cell out of service is no part of it.
func (p *sitePage) BestPowers() (cells []cellPower) {
	for _, cell := range p.GetCells() {
		dbm, known := p.GetBest().GetPowersDbm()[cell.GetName()]
		if known && cell.GetOutOfServiceTime() == nil {
			cells = append(cells, p.besideInitial(cell.GetName(), dbm))
		}
	}
	return cells
}

// Reverted lists what going back would really set.
func (p *sitePage) Reverted() (cells []cellPower) {
	for _, cell := range p.GetCells() {
		if cell.RevertPowerDbm != nil {
			cells = append(cells, p.besideInitial(cell.GetName(), cell.GetRevertPowerDbm()))
		}
	}
	return cells
}

// RevertIsLimited says whether the limits keep some cell from its initial power.
func (p *sitePage) RevertIsLimited() bool {
	return slices.ContainsFunc(p.Reverted(), func(c cellPower) bool { return c.Power != c.Initial })
}

// PinChoices lists the powers that a cell can be pinned to. That of a refused form is still the chosen one.
func (p *sitePage) PinChoices(cell *sonv1.CellStatus) (choices []choice) {
	grid := p.Config.GetPower()
	for _, dbm := range power.Levels(grid.GetMinDbm(), grid.GetMaxDbm(), grid.GetStepDb()) {
		value := strconv.FormatFloat(dbm, 'f', -1, 64)
		posted := p.PostedFor(cell) && p.Posted.Get("power_dbm") == value
		if posted || dbm >= cell.GetPinRange().GetMinDbm() && dbm <= cell.GetPinRange().GetMaxDbm() {
			choices = append(choices, choice{value, number(dbm) + " dBm", posted})
		}
	}
	return choices
}

// PostedFor says whether the form that was just refused is a cell's.
func (p *sitePage) PostedFor(cell *sonv1.CellStatus) bool {
	return p.Posted.Get("cell") == cell.GetName()
}

// WouldTry words the power that a watched cell would get first, if that is another.
func (p *sitePage) WouldTry(cell *sonv1.CellStatus) string {
	if dbm, ok := p.GetWouldTryPowersDbm()[cell.GetName()]; ok && dbm != cell.GetAssignedPowerDbm() {
		return number(dbm) + " dBm"
	}
	return ""
}

// SameAgents says whether all cells have the same agents, or none, so that the table needs no column for them.
func (p *sitePage) SameAgents() bool {
	return !slices.ContainsFunc(p.GetCells(), func(cell *sonv1.CellStatus) bool {
		return wording.Agents(cell) != wording.Agents(p.GetCells()[0])
	})
}

// Connection says whether agents run the cells in service.
func (p *sitePage) Connection() string {
	var with, without int64
	for _, cell := range p.GetCells() {
		if len(cell.GetAgents()) > 0 {
			with++
		} else if cell.GetOutOfServiceTime() == nil {
			without++
		}
	}
	switch {
	case with == 0:
		return "no agent is connected"
	case without > 0:
		return "no agent is connected for " + field.Plural(without, "cell")
	}
	return ""
}

// MayRetry says whether to offer another try at a cell's power: the site warns of one, and this cell is not at its own.
func (p *sitePage) MayRetry(cell *sonv1.CellStatus) bool {
	astray := cell.AppliedPowerDbm != nil && cell.GetAppliedPowerDbm() != cell.GetAssignedPowerDbm()
	writable := cell.GetOutOfServiceTime() == nil && !cell.GetWatchOnly()
	return writable && (astray || len(cell.GetFaults()) > 0) && slices.ContainsFunc(p.GetWarnings(), warnsOfPower)
}

func warnsOfPower(w *sonv1.Warning) bool {
	return w.GetKind() == sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED ||
		w.GetKind() == sonv1.WarningKind_WARNING_KIND_WRITE_BUDGET_SPENT
}
