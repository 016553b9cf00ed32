package scenario

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/sim/radio"
	"sond/internal/sim/survey"
)

// A replay is one or two walks, with the transmitters that play a part.
type replay struct {
	walks []survey.Walk
	// transmitters has the site's cells first, and then those of the macro cell.
	transmitters  []string
	cells         int
	measuredAtDBm float64
	heard         []survey.Transmitter // all of the walks', the most often heard first
	warnings      []string
}

// addTransmitter lets one of two walks lack a transmitter, which it may just not have heard.
func (r *replay) addTransmitter(name string) error {
	name = r.withChannel(name)
	for _, w := range r.walks {
		found := w.Transmitters.Find(name)
		if found < 0 {
			continue
		}
		if slices.ContainsFunc(r.transmitters, func(other string) bool { return w.Transmitters.Find(other) == found }) {
			return fmt.Errorf("%s is used twice", field.Quote(name))
		}
		r.transmitters = append(r.transmitters, name)
		return nil
	}
	w := r.walks[0]
	if w.Format == survey.Wide {
		return fmt.Errorf("%s has no column %s; the columns are %s", w.Name, field.Quote(name), field.List(w.Header))
	}
	return fmt.Errorf("%s has no transmitter %s; the transmitters are %s",
		w.Name, field.Quote(name), field.List(w.Transmitters.List))
}

// withChannel completes a cell's bare number, such as "17", to the name of the most often heard cell that has it.
func (r *replay) withChannel(name string) string {
	if r.heard == nil {
		r.heard = survey.Summarize(r.walks...).Transmitters
	}
	var heard []string
	for _, t := range r.heard {
		if t.HasCode(name) {
			heard = append(heard, t.Name)
		}
	}
	if len(heard) == 0 {
		return name
	}
	if len(heard) > 1 {
		r.warnf("%s is the number of several cells, %s, and is taken for the first; name the one that is meant",
			field.Quote(name), field.List(heard))
	}
	return heard[0]
}

func (r *replay) warnf(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// parts gives each transmitter of a walk its cell, r.cells if it is the macro cell's, or −1.
func (r *replay) parts(w survey.Walk) []int {
	parts := slices.Repeat([]int{-1}, len(w.Transmitters.List))
	for i, name := range r.transmitters {
		found := w.Transmitters.Find(name)
		if code, _, hasChannel := strings.Cut(name, "@"); found < 0 && hasChannel {
			found = w.Transmitters.Find(code) // the other walk may have no column of channels
		}
		if found >= 0 {
			parts[found] = min(i, r.cells)
		}
	}
	return parts
}

// place is what a scan hears with the cells at 0 dBm. The macro transmitters count as one cell, the strongest.
func (r *replay) place(scan survey.Scan, parts []int) radio.Place {
	levels := slices.Repeat([]float64{math.Inf(-1)}, r.cells+1)
	for _, l := range scan.Levels {
		if part := parts[l.Transmitter]; part == r.cells {
			levels[part] = max(levels[part], l.DBm)
		} else if part >= 0 {
			levels[part] = l.DBm - r.measuredAtDBm
		}
	}
	return radio.Place{At: radio.Point{scan.X, scan.Y}, Cells: levels[:r.cells], Macros: levels[r.cells:]}
}

// addPlaces leaves out scans that hear none of the transmitters, as no power would change them.
func (r *replay) addPlaces(spec *radio.Spec, w survey.Walk) {
	parts := r.parts(w)
	deaf := map[bool]int{} // by side
	for _, scan := range w.Scans {
		switch isInside := w.Inside[scan.Zone]; {
		case !slices.ContainsFunc(scan.Levels, func(l survey.Level) bool { return parts[l.Transmitter] >= 0 }):
			deaf[isInside]++
		case isInside:
			spec.Inside = append(spec.Inside, r.place(scan, parts))
		default:
			spec.Outside = append(spec.Outside, r.place(scan, parts))
		}
	}
	if len(deaf) > 0 {
		w.Notes = append(w.Notes,
			fmt.Sprintf("scans that hear none of these transmitters are left out of coverage and leakage: "+
				"%d inside and %d outside", deaf[true], deaf[false]))
	}
}
