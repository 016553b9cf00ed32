package survey

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"sond/internal/field"
)

// The usual names of columns, the likeliest first.
var (
	xColumns           = []string{"x", "longitude", "lon", "long"}
	yColumns           = []string{"y", "latitude", "lat"}
	zoneColumns        = []string{"zone", "area", "room", "floor", "location", "place"}
	scanColumns        = []string{"scan", "scan_id", "sample", "timestamp", "time", "point", "point_id"}
	transmitterColumns = []string{"transmitter", "cell", "cell_id", "pci", "bssid", "ap", "mac"}
	levelColumns       = []string{"level", "level_dbm", "rsrp", "rssi", "rscp", "signal", "dbm"}
	otherColumns       = []string{"z", "altitude", "height", "rsrq", "snr", "sinr", "noise"}
)

func isUsualName(column string) bool {
	usual := slices.Concat(xColumns, zoneColumns, scanColumns, transmitterColumns, levelColumns)
	return slices.ContainsFunc(usual, func(name string) bool { return foldHeader(name) == foldHeader(column) })
}

// guessLong returns the columns of a long table, or nil if the table does not look like one.
func guessLong(t *Table) *Long {
	transmitter := t.find(transmitterColumns...)
	level := t.find(levelColumns...)
	if transmitter < 0 || level < 0 {
		return nil
	}
	long := &Long{Transmitter: t.Header[transmitter], Level: t.Header[level]}
	if scan := t.find(scanColumns...); scan >= 0 {
		long.Scan = []string{t.Header[scan]}
	} else if x, y := t.find(xColumns...), t.find(yColumns...); x >= 0 && y >= 0 {
		long.Scan = []string{t.Header[x], t.Header[y]}
	}
	return long
}

// Guess fills in what a layout leaves open, from the table's names and values, for a person to check.
func Guess(t *Table, layout Layout) (Layout, error) {
	if layout.Long == nil && (isSigCap(t) || isGNetTrack(t)) {
		return layout, nil
	}
	if zone := t.find(zoneColumns...); layout.Zone == "" && zone >= 0 {
		layout.Zone = t.Header[zone]
	}
	if layout.Long == nil {
		layout.Long = guessLong(t)
	}
	profiles, err := profile(t)
	if err != nil {
		return layout, err
	}
	marks := map[float64]bool{}
	for i, name := range t.Header {
		p := profiles[i]
		switch {
		case layout.Long != nil && i != t.find(layout.Long.Level):
			continue
		case layout.Long != nil:
		case name == "" || i == t.find(layout.Zone) || isNoLevel(name) || p.levels == 0 || p.levels < p.others:
			continue
		default:
			layout.Transmitters = append(layout.Transmitters, name)
		}
		maps.Copy(marks, p.marks)
	}
	if layout.Long == nil && layout.Transmitters == nil {
		return layout, fmt.Errorf("%s: no column holds levels from %d to %d dBm; the columns are %s",
			t.Name, weakestDBm, strongestDBm, field.List(t.Header))
	}
	for _, mark := range slices.Sorted(maps.Keys(marks)) {
		if text := strconv.FormatFloat(mark, 'f', -1, 64); !slices.Contains(layout.NotHeard, text) {
			layout.NotHeard = append(layout.NotHeard, text)
		}
	}
	return layout, nil
}

// isNoLevel knows a position or the like by any word of its name, as in "pos_x" or "Longitude (deg)".
func isNoLevel(column string) bool {
	known := slices.Concat(xColumns, yColumns, otherColumns)
	words := strings.FieldsFunc(strings.ToLower(column), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
	return slices.Contains(zoneColumns, fold(column)) || slices.ContainsFunc(words, func(word string) bool {
		return slices.Contains(known, word)
	})
}

// Unused lists the columns of a wide table that a layout has no use for.
func Unused(t *Table, layout Layout) (columns []string) {
	for i, name := range t.Header {
		places := []int{t.find(layout.Zone), t.find(xColumns...), t.find(yColumns...)}
		used := slices.Contains(layout.Transmitters, name) || slices.Contains(places, i)
		if !used && name != "" && layout.Transmitters != nil {
			columns = append(columns, field.Quote(name))
		}
	}
	return columns
}

// usualMarks are the impossible levels that data sets use for "not heard". Any other stays an error.
var usualMarks = []float64{0, 100, 127, 255, 999, 9999, -200, -999, -9999}

type columnProfile struct {
	levels, others int
	marks          map[float64]bool
}

func profile(t *Table) ([]columnProfile, error) {
	profiles := make([]columnProfile, len(t.Header))
	err := t.each(func(r row) error {
		for i, text := range r.fields {
			p := &profiles[i]
			switch number, ok := parseNumber(text); {
			case ok && possible(number):
				p.levels++
			case ok && slices.Contains(usualMarks, number):
				if p.marks == nil {
					p.marks = map[float64]bool{}
				}
				p.marks[number] = true
			case !isMissing(text):
				p.others++
			}
		}
		return nil
	})
	return profiles, err
}
