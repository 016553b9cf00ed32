package source

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"sond/internal/field"
)

// A preset is a standard histogram, with the names of its bins in counter files.
type preset struct {
	edges []float64
	bins  string
}

// In TS 32.425, RSRP has one bin of 5 dB, and then bins of 1 dB up to -80 dBm and of 2 dB up to -60.
var lteRSRPEdges = slices.Concat([]float64{-120}, spaced(-115, 1, 36), spaced(-78, 2, 10))

// presets holds each histogram's presets, by name. NR has none, as each vendor chooses its bins.
var presets = map[string]map[string]preset{
	rsrp: {
		"lte":     {lteRSRPEdges, "MR.Rsrp.{00..47}"},
		"lte-mrs": {lteRSRPEdges, "MR.RSRP.{00..47}"},
	},
	cqi: {
		"lte": {spaced(1, 1, 15), "CARR.WBCQIDist.Bin{0..15}"},
	},
}

func findPreset(histogramName, name string) (preset, error) {
	choices := presets[histogramName]
	p, known := choices[name]
	switch {
	case choices == nil:
		return p, field.Errorf("preset", "%s has no standard bins; give edges or edge_range", histogramName)
	case !known:
		return p, field.Errorf("preset", "%s", field.Unknown("preset", name, slices.Sorted(maps.Keys(choices))))
	}
	return p, nil
}

// PresetEndingIn returns the keys of the preset whose last bin a counter is, as an agent file gives them, or nothing.
func PresetEndingIn(counter string) string { return presetsByLastBin()[counter] }

var presetsByLastBin = sync.OnceValue(func() map[string]string {
	keys := map[string]string{}
	for histogramName, choices := range presets {
		for name, p := range choices {
			bins, _ := listForms{}.parseCounters(p.bins) // a test reads each preset
			keys[bins[len(bins)-1].name] = fmt.Sprintf("%s: {preset: %s}", histogramName, name)
		}
	}
	return keys
})
