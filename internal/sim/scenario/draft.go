package scenario

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"sond/internal/field"
	"sond/internal/sim/survey"
)

// A Draft is a first scenario for a survey, for a person to correct.
type Draft struct {
	// File is zoned by Layout.Zone, or else all inside. OutsideFile then has the rest.
	File, OutsideFile string
	Layout            survey.Layout
	Inside            []string
	Cells, Macro      []string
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
	linef("site:\n  name: %q\n  cells:   # a guess: each is a neighbour of the next", name)
	for k := range d.Cells {
		if k+1 < len(d.Cells) {
			linef("    - {name: cell-%d, neighbors: [cell-%d]}", k+1, k+2)
		} else {
			linef("    - {name: cell-%d}", k+1)
		}
	}
	linef("radio:\n  sinr_threshold_db: -3   # a guess: the least SINR at which a phone is served\n  survey:")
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
	if long := d.Layout.Long; long != nil {
		linef("    long: {scan_columns: %s, transmitter_column: %q, level_column: %q}",
			list(long.Scan), long.Transmitter, long.Level)
	}
	linef("    cells:   # a guess: those heard best inside")
	for k, transmitter := range d.Cells {
		linef("      cell-%d: %q", k+1, transmitter)
	}
	linef("    macro: %s   # a guess: those heard best outside", list(d.Macro))
	linef("    measured_at_dbm: 10   # a guess: the cells' pilot power during the survey")
	if len(d.Layout.NotHeard) > 0 {
		linef("    not_heard: %s   # taken to mean no signal", list(d.Layout.NotHeard))
	}
	return b.String()
}
