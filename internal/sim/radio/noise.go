package radio

import "math"

// CarrierNoiseDBm is the thermal noise over 20 MHz.
var CarrierNoiseDBm = thermalNoiseDBm(20e6)

func thermalNoiseDBm(hertz float64) float64 { return -174 + 10*math.Log10(hertz) }

// SubcarrierNoiseDBm is the noise that RSRP competes with in a phone, on a channel of that number, or 0 if unknown.
func SubcarrierNoiseDBm(channel int) float64 {
	const (
		noiseFigureDB = 7
		// NR's channels at 3 GHz and at 24.25 GHz, from where its subcarriers are wider. LTE's numbers are all lower.
		firstOfMidBand, firstOfMillimetreWaves = 600_000, 2_016_667
	)
	switch {
	case channel >= firstOfMillimetreWaves:
		return thermalNoiseDBm(120e3) + noiseFigureDB
	case channel >= firstOfMidBand:
		return thermalNoiseDBm(30e3) + noiseFigureDB
	default:
		return thermalNoiseDBm(15e3) + noiseFigureDB
	}
}
