package radio

import (
	"math"

	"sond/internal/power"
)

// subcarriers is how many share a 20 MHz carrier. RSRP is the power of one of them.
const subcarriers = 1200

// Service says which phones a small cell serves, and which of those it covers.
type Service struct {
	// A phone stays with its strongest small cell until a macro cell is HandoverMarginDB stronger.
	HandoverMarginDB float64
	// Below MinSINRDB or MinRSRPDBm the link fails.
	MinSINRDB, MinRSRPDBm float64
	// ThresholdDBm, if set, is the RSRP from which a phone is covered. Otherwise its SINR decides.
	ThresholdDBm *float64
}

// A Phone is a member's in one slot, at one setting.
type Phone struct {
	// Cell is the small cell that it hears best.
	Cell int
	// Reports is how many it sends, if there is anyone to hear them.
	Reports int64
	// A phone that is not served is not covered.
	Served, Covered bool

	rsrp, sinr float32
}

// RSRP is that of the phone's cell, in dBm.
func (p Phone) RSRP() float64 { return decibels(p.rsrp) }

// SINR is that of the phone's cell, in dB.
func (p Phone) SINR() float64 { return decibels(p.sinr) }

func decibels(ratio float32) float64 { return 10 * math.Log10(float64(ratio)) }

// A receiver judges members' phones at one setting. Its powers are in mW, and its ratios are not in dB.
type receiver struct {
	sent                     []float32
	macro, noise             float32
	margin, minSINR, minRSRP float32
	coveredSINR, coveredRSRP float32
	subcarriers              float32 // that share a signal
}

func (e *Era) receiver(setting power.Setting) *receiver {
	linear := func(db float64) float32 { return float32(milliwatts(db)) }
	service := e.model.People.Service
	r := &receiver{
		sent:    e.sent(setting),
		macro:   linear(e.macroDB),
		noise:   linear(e.model.NoiseDBm),
		margin:  linear(service.HandoverMarginDB),
		minSINR: linear(service.MinSINRDB),
		minRSRP: linear(service.MinRSRPDBm),
	}
	r.subcarriers = subcarriers
	if e.model.LevelsAreRSRP {
		r.subcarriers = 1
	}
	if service.ThresholdDBm != nil {
		r.coveredRSRP = linear(*service.ThresholdDBm)
	} else {
		r.coveredSINR = linear(e.model.ThresholdDB)
	}
	return r
}

// A reception is what one phone hears, in mW.
type reception struct {
	cell                      int
	signal, otherCells        float32
	strongestMacro, allMacros float32
}

// receive reads the first row of a bank's rows.
func (r *receiver) receive(rows []float32) reception {
	cell, signal, otherCells := hear(rows, r.sent)
	macros := rows[len(r.sent):]
	return reception{cell, signal, otherCells, r.macro * macros[0], r.macro * (macros[0] + macros[1])}
}

// judge says how a phone fares under a load of the macro cells. Their pilots, which decide handover, ignore the load.
func (r *receiver) judge(heard reception, load float32) Phone {
	rsrp := heard.signal / r.subcarriers
	sinr := heard.signal / (heard.otherCells + load*heard.allMacros + r.noise)
	served := heard.signal*r.margin >= heard.strongestMacro && sinr >= r.minSINR && rsrp >= r.minRSRP
	covered := served && sinr >= r.coveredSINR && rsrp >= r.coveredRSRP
	return Phone{Cell: heard.cell, Served: served, Covered: covered, rsrp: rsrp, sinr: sinr}
}

// Phones returns the members' phones at a setting. The snapshot must be of a model with people.
func (s *Snapshot) Phones(setting power.Setting) []Phone {
	r := s.era.receiver(setting)
	width := len(setting) + 2
	phones := make([]Phone, len(s.reports))
	for i := range phones {
		phones[i] = r.judge(r.receive(s.inside[i*width:]), s.load)
		phones[i].Reports = s.reports[i]
	}
	return phones
}
