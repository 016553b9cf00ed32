package cellwise

import (
	"math"
	"slices"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// grain is the part of a count that is kept, so that counts which were estimated are stored exactly.
const grain = 1.0 / 64

func toGrain(count float64) float64 { return grain * math.Round(count/grain) }

// A Record sums up the slots at one setting in one epoch: the time between two lasting changes.
// Slots in which some cells were silent have a record of their own.
type Record struct {
	Setting power.Setting
	pif.Silence
	// Slots counts its slots, and Patched those in which a silent cell's counts were filled in.
	Slots, Patched int64
	Cells          []CellCounts
	// Unattributed attempts name no cell.
	Unattributed float64
	// Outsiders were counted. AssumedHours is the time for which they were not, and Hours that for which phones were.
	Outsiders, AssumedHours, Hours float64
	// Uncut marks the cuts that lay beyond the edges of some histogram.
	Uncut [measures][radio.Cuts]bool
	// Pasts hold each series' exposure that the log no longer does. Usual is all of it, in average hours.
	Pasts [rhythm.AllSeries]rhythm.Total
	Usual [rhythm.AllSeries]float64
	// Age is the number of lasting changes since these slots.
	Age int64
	// ShiftDB is how much stronger the macro cell seems to be now than in these slots.
	ShiftDB float64
	// PIF and Vanished, the share of people whom no report counts, are the setting's as of the last fit.
	// SurelyVanished is a share that it is very unlikely to be below.
	PIF, Vanished, SurelyVanished float64
}

// CellCounts are one cell's part of a Record.
type CellCounts struct {
	Covered, Uncovered, Attempts float64
	Bands                        [measures]Bands
}

// The measures of which there are histograms.
const (
	sinrMeasure = iota
	rsrpMeasure
	measures
)

// Bands sum up histograms: the phones below each cut, and in all.
type Bands struct {
	Below [radio.Cuts]float64
	Total float64
}

func newRecord(setting power.Setting, silence pif.Silence) Record {
	return Record{Setting: setting, Silence: silence, Cells: make([]CellCounts, len(setting))}
}

// recordOfSlot is one slot as a record.
func recordOfSlot(setting power.Setting, slot pif.Slot) Record {
	r := newRecord(setting, slot.Silence)
	r.Slots, r.Hours = 1, slot.Length.Hours()
	r.Unattributed = float64(slot.Unattributed)
	r.AssumedHours = slot.AssumedHours
	if r.Outsiders = slot.Outsiders; slot.AssumedHours > 0 {
		r.Outsiders = float64(slot.Total().Outside)
	}
	for cell, c := range slot.Cells {
		r.Cells[cell] = CellCounts{
			Covered:   float64(c.Covered),
			Uncovered: float64(c.Uncovered),
			Attempts:  float64(c.Attempts),
		}
	}
	r.cut(sinrMeasure, slot.SINR, radio.SINRCuts)
	r.cut(rsrpMeasure, slot.RSRP, radio.RSRPCuts)
	// A kind of count that no cell gave is no silence of some cells: it had no exposure.
	if everyCell(r.NoPhones) {
		r.NoPhones, r.Hours = nil, 0
	}
	if everyCell(r.NoAttempts) {
		r.NoAttempts = nil
		r.Outsiders = 0
		r.AssumedHours = 0
	}
	return r
}

func everyCell(marks []bool) bool { return marks != nil && !slices.Contains(marks, false) }

func (r *Record) cut(measure int, histograms []pif.Histogram, cuts [radio.Cuts]float64) {
	for cell, h := range histograms {
		if h.Counts == nil {
			continue
		}
		bands := &r.Cells[cell].Bands[measure]
		bands.Total = float64(h.Total())
		for i, level := range cuts {
			below, ok := h.Below(level)
			bands.Below[i] = toGrain(below)
			r.Uncut[measure][i] = r.Uncut[measure][i] || !ok
		}
	}
}

func (r *Record) add(o *Record) {
	r.Slots += o.Slots
	r.Patched += o.Patched
	r.Unattributed += o.Unattributed
	r.Outsiders += o.Outsiders
	r.AssumedHours += o.AssumedHours
	r.Hours += o.Hours
	for cell := range r.Cells {
		sum, c := &r.Cells[cell], &o.Cells[cell]
		sum.Covered += c.Covered
		sum.Uncovered += c.Uncovered
		sum.Attempts += c.Attempts
		for measure := range measures {
			sum.Bands[measure].Total += c.Bands[measure].Total
			for i := range radio.Cuts {
				sum.Bands[measure].Below[i] += c.Bands[measure].Below[i]
				r.Uncut[measure][i] = r.Uncut[measure][i] || o.Uncut[measure][i]
			}
		}
	}
	for s := range r.Usual {
		r.Usual[s] += o.Usual[s]
	}
}

// patch fills in the silent cells of a slot, in the proportions that a whole record of its setting has.
func (r *Record) patch(like *Record) {
	phones := func(c *CellCounts) float64 { return c.Covered + c.Uncovered }
	attempts := func(c *CellCounts) float64 { return c.Attempts }
	scale := func(silent []bool, count func(*CellCounts) float64) float64 {
		var now, before float64
		for cell := range silent {
			if !silent[cell] {
				now += count(&r.Cells[cell])
				before += count(&like.Cells[cell])
			}
		}
		return now / max(1, before)
	}
	byPhones := scale(r.NoPhones, phones)
	byAttempts := scale(r.NoAttempts, attempts)
	for cell := range r.Cells {
		c, usual := &r.Cells[cell], &like.Cells[cell]
		if silent(r.NoPhones, cell) {
			c.Covered = toGrain(byPhones * usual.Covered)
			c.Uncovered = toGrain(byPhones * usual.Uncovered)
		}
		if silent(r.NoAttempts, cell) {
			c.Attempts = toGrain(byAttempts * usual.Attempts)
		}
	}
	r.Silence, r.Patched = pif.Silence{}, 1
}

func silent(marks []bool, cell int) bool { return marks != nil && marks[cell] }

// isPresent reports whether this is one of a setting's records in the present epoch.
func (r *Record) isPresent(setting power.Setting) bool { return r.Age == 0 && r.Setting.Equal(setting) }

// A ratio is a number of unwanted events among a number of chances.
type ratio struct{ events, chances float64 }

func (r *Record) uncovered() (total ratio) {
	for i := range r.Cells {
		c := &r.Cells[i]
		total = ratio{total.events + c.Uncovered, total.chances + c.Uncovered + c.Covered}
	}
	return total
}

// split is the share of the covered phones that every second cell has.
func (r *Record) split() (split ratio) {
	for cell := range r.Cells {
		split.chances += r.Cells[cell].Covered
		split.events += r.Cells[cell].Covered * float64(cell%2)
	}
	return split
}

func (r *Record) attempts() float64 {
	total := r.Unattributed
	for cell := range r.Cells {
		total += r.Cells[cell].Attempts
	}
	return total
}

const secondsPerHour = 3600

// counts returns each series' events and its exposure, as counted.
func (r *Record) counts() (counts [rhythm.AllSeries]ratio) {
	uncovered := r.uncovered()
	counts[rhythm.Uncovered] = ratio{uncovered.events, uncovered.chances - uncovered.events}
	counts[rhythm.Attempts] = ratio{r.attempts(), secondsPerHour * r.AssumedHours}
	counts[rhythm.Phones] = ratio{uncovered.chances, secondsPerHour * r.Hours}
	return counts
}

// usualUncovered is uncovered, as it would have been in average hours.
func (r *Record) usualUncovered() ratio {
	events := r.uncovered().events
	return ratio{events, events + r.Usual[rhythm.Uncovered]}
}

// leaked is the attempts among the outsiders, who are either counted or assumed for the hour.
func (r *Record) leaked(outsidersPerHour float64) ratio {
	return ratio{r.attempts(), r.Outsiders + outsidersPerHour*r.Usual[rhythm.Attempts]/secondsPerHour}
}
