package scenario

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"sond/internal/field"
	"sond/internal/sim/survey"
)

// A Draft is a first scenario for a survey, for a person to correct.
type Draft struct {
	// File is zoned by Layout.Zone, or else all inside. OutsideFile then has the rest.
	File, OutsideFile   string
	Sheet, OutsideSheet string
	Layout              survey.Layout
	Inside              []string
	Cells, Macro        []string
	// Review, Guesses and Warnings are what Assess found.
	Review            *Review
	Guesses, Warnings []string
}

// What a draft guesses, knowing nothing of the site.
const (
	draftThresholdDB = -3
	draftPowerDBm    = 10
)

// Assess reviews the draft's walks as a simulation would. The draft must have its cells.
func (d *Draft) Assess(walks []survey.Walk) {
	r := &replay{walks: walks, cells: len(d.Cells), measuredAtDBm: draftPowerDBm}
	r.transmitters = slices.Concat(d.Cells, d.Macro)
	d.Review = r.review("", nil, draftThresholdDB)
	for _, w := range walks {
		d.Guesses = append(d.Guesses, w.Guesses...)
		d.Warnings = append(d.Warnings, w.Warnings...)
	}
	if d.Review.isKindGuessed {
		d.Guesses = append(d.Guesses, map[survey.Kind]string{
			survey.RSRP:    "the levels are RSRP, as many are below a whole carrier's noise",
			survey.Carrier: "the levels are each of a whole carrier, as in Wi-Fi, since no column's name says RSRP",
		}[d.Review.Levels])
	}
	d.Guesses = withoutRepeats(d.Guesses)
	d.Warnings = withoutRepeats(append(d.Warnings, d.Review.Warnings...))
}

// comment wraps a text in lines that stay a comment, whatever it holds.
func comment(text string) string {
	const width = 110
	lines := []string{"#"}
	isBreak := func(r rune) bool { return r == ' ' || r == unicode.ReplacementChar || !unicode.IsPrint(r) }
	for _, word := range strings.FieldsFunc(text, isBreak) {
		if last := lines[len(lines)-1]; len(last)+len(word) > width && last != "#" {
			lines = append(lines, "#  ")
		}
		lines[len(lines)-1] += " " + word
	}
	return strings.Join(lines, "\n")
}

// YAML writes the draft. All that came from the survey is quoted, so it stays text.
func (d Draft) YAML() string {
	var b strings.Builder
	linef := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	list := func(items []string) string {
		quoted := make([]string, len(items))
		for i, item := range items {
			quoted[i] = strconv.Quote(item)
		}
		return "[" + strings.Join(quoted, ", ") + "]"
	}
	name := strings.TrimSuffix(filepath.Base(d.File), filepath.Ext(d.File))
	if field.Name("", name) != nil {
		name = "survey"
	}
	linef("# A draft. Check each guess, then try it with 'sond simulate'.")
	for _, warning := range d.Warnings {
		linef("%s", comment("Warning: "+warning+"."))
	}
	for _, guess := range d.Guesses {
		linef("%s", comment("Guessed: "+guess+"."))
	}
	linef("site:\n  name: %q\n  cells:   # a guess: each is a neighbour of the next", name)
	for k := range d.Cells {
		if k+1 < len(d.Cells) {
			linef("    - {name: cell-%d, neighbors: [cell-%d]}", k+1, k+2)
		} else {
			linef("    - {name: cell-%d}", k+1)
		}
	}
	linef("radio:\n  sinr_threshold_db: %d   # a guess: the least SINR at which a phone is served\n  survey:",
		draftThresholdDB)
	switch {
	case d.Layout.Zone != "":
		linef("    file: %q\n    zone_column: %q\n    inside: %s   # a guess: the other zones are outside",
			d.File, d.Layout.Zone, list(d.Inside))
	case d.OutsideFile != "":
		linef("    inside_file: %q\n    outside_file: %q", d.File, d.OutsideFile)
	default:
		linef("    inside_file: %q\n    outside_file: \"\"   # this walk has no zones: name a second one, made outside",
			d.File)
	}
	optional := func(key, value string) {
		if value != "" {
			linef("    %s: %q", key, value)
		}
	}
	optional("sheet", d.Sheet)
	optional("outside_sheet", d.OutsideSheet)
	if long := d.Layout.Long; long != nil {
		linef("    long:\n      scan_columns: %s", list(long.Scan))
		optional("  transmitter_column", long.Transmitter)
		optional("  level_column", long.Level)
		optional("  channel_column", long.Channel)
		optional("  sinr_column", long.SINR)
	}
	if d.Review != nil {
		linef("    levels: %s   # rsrp is the power of one subcarrier, and carrier that of a whole channel", d.Review.Levels)
	}
	linef("    cells:   # a guess: those heard best inside")
	for k, transmitter := range d.Cells {
		linef("      cell-%d: %q", k+1, transmitter)
	}
	if len(d.Macro) > 0 {
		linef("    macro: %s   # a guess: those heard best outside", list(d.Macro))
	} else {
		linef("    macro: []   # no other transmitter was heard, and a simulation needs one")
	}
	linef("    measured_at_dbm: %d   # a guess: the cells' pilot power during the survey", draftPowerDBm)
	if len(d.Layout.NotHeard) > 0 {
		linef("    not_heard: %s   # taken to mean no signal", list(d.Layout.NotHeard))
	}
	return b.String()
}
