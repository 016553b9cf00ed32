package survey

import "slices"

// A Kind says how much of a signal a level measures, and so which noise it competes with.
type Kind string

// The kinds of level.
const (
	// RSRP is the power of one subcarrier of LTE or NR.
	RSRP Kind = "rsrp"
	// Carrier is a transmitter's power over its whole channel, as in Wi-Fi's RSSI or UMTS's RSCP.
	Carrier Kind = "carrier"
)

// GuessKind judges levels whose columns do not say what they are. A receiver cannot measure a whole
// carrier far below its noise, so many such levels are RSRP. The weakest is passed over, as it may be a filler.
func GuessKind(levels []float64) Kind {
	const belowNoiseDBm, oneIn = -105, 10
	if len(levels) == 0 {
		return Carrier
	}
	weakest := slices.Min(levels)
	var faint, all int
	for _, dbm := range levels {
		if dbm > weakest {
			all++
		}
		if dbm > weakest && dbm < belowNoiseDBm {
			faint++
		}
	}
	if faint*oneIn > all {
		return RSRP
	}
	return Carrier
}
