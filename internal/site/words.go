package site

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	"sond/internal/field/wording"
	"sond/internal/power"
)

// mostNamed is how many cells a sentence can name with their powers, and still be read.
const mostNamed = 6

// named writes a setting as "(north: 5, south: 10) dBm". Of many cells it gives only the range.
func (s *Site) named(setting power.Setting) string {
	if len(setting) > mostNamed {
		low, high := slices.Min(setting), slices.Max(setting)
		if low == high {
			return number(low) + " dBm in every cell"
		}
		return "powers of " + number(low) + " to " + number(high) + " dBm"
	}
	var powers []string
	for k, cell := range s.config.Cells {
		powers = append(powers, cell+": "+number(setting[k]))
	}
	return "(" + strings.Join(powers, ", ") + ") dBm"
}

// namedMove writes the cells that change between two settings: "(north: 5 → 10) dBm".
func (s *Site) namedMove(from, to power.Setting) string {
	var moves []string
	for _, d := range s.config.powersDiffer(from, to) {
		moves = append(moves, wording.Difference(d))
	}
	switch {
	case moves == nil: // Caps may leave nothing to change.
		return "to " + s.named(to)
	case len(moves) > mostNamed+1:
		moves = append(moves[:mostNamed], fmt.Sprintf("and %d more", len(moves)-mostNamed))
	}
	return "(" + strings.Join(moves, ", ") + ") dBm"
}

// when names a slot by the time that it ended, unless the site has no clock.
func (s *Site) when(slot int64, end *timestamppb.Timestamp) string {
	if s.config.Timing.Lockstep || end == nil {
		return fmt.Sprintf("slot %d", slot)
	}
	return end.AsTime().In(s.config.Schedule.Zone).Format("2 Jan 15:04 MST")
}
