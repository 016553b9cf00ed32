package survey

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
)

// aboveAnyPilotDBm is where the scales on which phones report cells have all ended. Android writes −24 for none.
const aboveAnyPilotDBm = -25

// rsrpScaleEnds are the ends of LTE's and NR's scales of RSRP, and Android's. Modems give them when they have no level.
var rsrpScaleEnds = []float64{-31, -43, -44, -140, -141, -156}

// renumber gives each transmitter the number of another, or −1 to leave it out with the scans that hear only it.
func (r *reader) renumber(into []int) {
	names := r.Transmitters.List
	signals := r.Signals
	r.Transmitters = Names{}
	r.Signals = nil
	kept := r.Scans[:0]
	for _, scan := range r.Scans {
		var levels []Level
		for _, l := range scan.Levels {
			if i := into[l.Transmitter]; i >= 0 {
				levels = withLevel(levels, Level{r.addTransmitter(names[i], signals[i]), l.DBm, l.SINR})
			}
		}
		if levels != nil || scan.Levels == nil {
			scan.Levels = levels
			kept = append(kept, scan)
		}
	}
	r.Scans = kept
}

func (r *reader) unchangedNumbers() []int {
	into := make([]int, len(r.Signals))
	for i := range into {
		into[i] = i
	}
	return into
}

// fillInChannels gives a cell that lacks its channel in some rows the one that it has in the others.
func (r *reader) fillInChannels() {
	onChannels := map[string][]int{}
	for i, name := range r.Transmitters.List {
		if channel := r.Signals[i].Channel; channel != "" {
			code := strings.TrimSuffix(name, "@"+channel)
			onChannels[code] = append(onChannels[code], i)
		}
	}
	into := r.unchangedNumbers()
	var unsure []string
	changed := false
	for i, name := range r.Transmitters.List {
		switch others := onChannels[label(name)]; {
		case r.Signals[i].Channel != "" || others == nil:
			continue
		case len(others) == 1:
			into[i] = others[0]
		default:
			into[i] = -1
			unsure = append(unsure, name)
		}
		changed = true
	}
	if unsure != nil {
		r.notef("%s: levels with no channel are left out for cells that are on several: %s", r.Name, field.List(unsure))
	}
	if changed {
		r.renumber(into)
	}
}

// dropStuckTransmitters leaves out those that never have another level than one end of the scale.
func (r *reader) dropStuckTransmitters() {
	lowest := slices.Repeat([]float64{math.Inf(1)}, len(r.Signals))
	highest := slices.Repeat([]float64{math.Inf(-1)}, len(r.Signals))
	scans := make([]int, len(r.Signals))
	for _, scan := range r.Scans {
		for _, l := range scan.Levels {
			lowest[l.Transmitter] = min(lowest[l.Transmitter], l.DBm)
			highest[l.Transmitter] = max(highest[l.Transmitter], l.DBm)
			scans[l.Transmitter]++
		}
	}
	into := r.unchangedNumbers()
	var stuck []string
	for i, dbm := range lowest {
		if r.Signals[i].Kind == RSRP && scans[i] > 1 && dbm == highest[i] && slices.Contains(rsrpScaleEnds, dbm) {
			into[i] = -1
			stuck = append(stuck, fmt.Sprintf("%s at %g dBm", field.Quote(r.Transmitters.List[i]), dbm))
		}
	}
	if stuck != nil {
		r.notef("%s: left out as placeholders, since they never leave an end of the scale: %s", r.Name, field.List(stuck))
		r.renumber(into)
	}
}

// dropConstantSINR forgets a SINR that is always 0, as phones write it that do not measure one.
func (r *reader) dropConstantSINR() {
	isMeasured := func(l Level) bool { return l.SINR != 0 && !math.IsNaN(l.SINR) }
	if slices.ContainsFunc(r.Scans, func(s Scan) bool { return slices.ContainsFunc(s.Levels, isMeasured) }) {
		return
	}
	for _, scan := range r.Scans {
		for i := range scan.Levels {
			scan.Levels[i].SINR = math.NaN()
		}
	}
}

// A levelCount says how often each level occurs in a wide table.
type levelCount map[float64]int

// filler returns the level that looks like a mark for "not heard" in a table with no gaps:
// the weakest, if it is faint, common, and far more common than the next.
func (c levelCount) filler() (dbm float64, ok bool) {
	const faintDBm, least, oneIn, timesNext = -90, 4, 10, 3
	levels := slices.Sorted(maps.Keys(c))
	if len(levels) < 3 {
		return 0, false
	}
	total := 0
	for _, count := range c {
		total += count
	}
	count := c[levels[0]]
	return levels[0], levels[0] <= faintDBm && count >= max(least, total/oneIn) && count > timesNext*c[levels[1]]
}

func (r *reader) noteFiller() {
	counts := levelCount{}
	for _, scan := range r.Scans {
		for _, l := range scan.Levels {
			counts[l.DBm]++
		}
	}
	if dbm, ok := counts.filler(); ok {
		r.notef(`%s: %g looks like "not heard", but is taken as a level; if it is none, list it under not_heard`,
			r.Name, dbm)
	}
}
