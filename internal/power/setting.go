// Package power describes the settings that a site allows, and what it costs to
// move between them.
package power

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Setting is one pilot power for each cell of a site, in dBm. It is never
// changed once made, so it may be shared.
type Setting []float64

// resolution is the number of steps in a dB to which powers are rounded, so that equal ones compare equal.
const resolution = 1000

func round(dbm float64) float64 { return float64(int64(math.Round(dbm*resolution))) / resolution }

// Equal reports whether both settings have the same powers.
func (s Setting) Equal(o Setting) bool { return slices.Equal(s, o) }

// Key identifies the setting in a map or a store.
func (s Setting) Key() string {
	key := make([]byte, 0, 64)
	for _, dbm := range s {
		key = binary.AppendVarint(key, int64(math.Round(dbm*resolution)))
	}
	return string(key)
}

// Travel is Σ|Δp|, in dB.
func (s Setting) Travel(o Setting) (db float64) {
	for k := range s {
		db += math.Abs(s[k] - o[k])
	}
	return round(db)
}

// Stride is the largest |Δp| of any cell, in dB.
func (s Setting) Stride(o Setting) (db float64) {
	for k := range s {
		db = max(db, math.Abs(s[k]-o[k]))
	}
	return round(db)
}

// AtMost reports whether no cell is stronger in s than in o.
func (s Setting) AtMost(o Setting) bool {
	for k := range s {
		if s[k] > o[k] {
			return false
		}
	}
	return true
}

// ShiftedDown reports whether s is o with all cells lowered alike, or is o.
func (s Setting) ShiftedDown(o Setting) bool {
	for k := range s {
		if s[k] > o[k] || round(o[k]-s[k]) != round(o[0]-s[0]) {
			return false
		}
	}
	return true
}

// Distance is ‖Δp‖₂, in dB.
func (s Setting) Distance(o Setting) float64 {
	var sum float64
	for k := range s {
		d := s[k] - o[k]
		sum += d * d
	}
	return math.Sqrt(sum)
}

// String gives the powers as "(0, 5, 10)".
func (s Setting) String() string {
	powers := make([]string, len(s))
	for k, dbm := range s {
		powers[k] = strconv.FormatFloat(dbm, 'f', -1, 64)
	}
	return "(" + strings.Join(powers, ", ") + ")"
}

// Reordered returns a list with one item for each cell, for the same cells in
// another order: cell k was cell from[k]. An empty list stays empty.
func Reordered[S ~[]E, E comparable](list S, from []int) S {
	out := slices.Clone(list)
	for k := range out {
		out[k] = list[from[k]]
	}
	return out
}

// Regrouped is Reordered for another set of cells. A new one has −1 in from, and takes its item from fresh.
func Regrouped[S ~[]E, E comparable](list S, from []int, fresh []E) S {
	if len(list) == 0 && slices.ContainsFunc(from, func(was int) bool { return was >= 0 }) {
		return nil
	}
	out := slices.Clone(fresh)
	for k, was := range from {
		if was >= 0 {
			out[k] = list[was]
		}
	}
	return out
}
