package scenario

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/sim/radio"
	"sond/internal/sim/survey"
)

// A Review says how a survey's levels are judged, and how far a replay of them can be trusted.
type Review struct {
	Levels   survey.Kind
	NoiseDBm float64
	Measured *MeasuredCoverage // nil if no scan inside has the SINR of one of the site's cells
	Warnings []string

	isKindGuessed bool // from the levels themselves
}

// MeasuredCoverage compares a phone with the simulation, at the survey's own powers. Both are judged on the scans
// inside in which the phone measured the SINR of one of the site's cells.
type MeasuredCoverage struct {
	Scans            int     `json:"scans"`
	ThresholdDB      float64 `json:"sinr_threshold_db"`
	MeasuredPercent  float64 `json:"measured_percent"`
	SimulatedPercent float64 `json:"simulated_percent"`
}

// Sentences are for the head of a result.
func (r *Review) Sentences() (sentences []string) {
	if r.Levels == survey.RSRP {
		sentences = append(sentences, fmt.Sprintf(
			"The levels are RSRP, the power of one subcarrier, and are judged against a noise of %.0f dBm.", r.NoiseDBm))
	}
	if m := r.Measured; m != nil {
		sentences = append(sentences, fmt.Sprintf(
			"At the survey's powers, coverage is %.0f %% as measured and %.0f %% as simulated "+
				"(a SINR above %g dB, in the %s inside with a cell's SINR).",
			m.MeasuredPercent, m.SimulatedPercent, m.ThresholdDB, field.Plural(m.Scans, "scan")))
	}
	return sentences
}

// review takes the kind of level and the noise from the survey, unless they are given.
func (r *replay) review(kind survey.Kind, noiseDBm *float64, thresholdDB float64) *Review {
	signals := r.signals()
	review := &Review{Levels: kind, NoiseDBm: radio.CarrierNoiseDBm}
	for _, signal := range signals {
		review.Levels = cmp.Or(review.Levels, signal.Kind)
	}
	if review.Levels == "" {
		review.Levels = survey.GuessKind(r.levels())
		review.isKindGuessed = true
	}
	if review.Levels == survey.RSRP {
		channel, _ := strconv.Atoi(signals[0].Channel)
		review.NoiseDBm = radio.SubcarrierNoiseDBm(channel)
	}
	review.NoiseDBm = field.Or(noiseDBm, review.NoiseDBm)
	r.checkOneChannel(signals)
	r.checkInterference()
	review.Measured = r.compareWithPhone(review.NoiseDBm, thresholdDB)
	review.Warnings = r.warnings
	return review
}

// signals has what the first walk that hears each transmitter says of it.
func (r *replay) signals() []survey.Signal {
	signals := make([]survey.Signal, len(r.transmitters))
	for i, name := range r.transmitters {
		for _, w := range r.walks {
			if found := w.Transmitters.Find(name); found >= 0 {
				signals[i] = cmp.Or(signals[i], w.Signals[found])
			}
		}
	}
	return signals
}

func (r *replay) levels() (levels []float64) {
	for _, w := range r.walks {
		parts := r.parts(w)
		for _, scan := range w.Scans {
			for _, l := range scan.Levels {
				if parts[l.Transmitter] >= 0 {
					levels = append(levels, l.DBm)
				}
			}
		}
	}
	return levels
}

// checkOneChannel warns of the first transmitter that cannot disturb the first cell, as the simulation has it do.
func (r *replay) checkOneChannel(signals []survey.Signal) {
	first := signals[0]
	for i, other := range signals {
		onOthers := first.Channel != "" && other.Channel != "" && first.Channel != other.Channel
		ofOthers := first.Kind != "" && other.Kind != "" && first.Kind != other.Kind
		if onOthers || ofOthers {
			r.warnf("%s and %s are on different channels, and so do not disturb each other, "+
				"but are simulated as if they shared one", field.Quote(r.transmitters[0]), field.Quote(r.transmitters[i]))
			return
		}
	}
}

func (r *replay) checkInterference() {
	const outcome = "there is no interference to simulate, and coverage and leakage will look better than they are"
	hearsTwo := false
	warned := false
	for _, w := range r.walks {
		if withTwo, lacks := w.LacksNeighbors(); lacks && w.Format != survey.Wide {
			count := "no scan hears"
			if withTwo > 0 {
				count = fmt.Sprintf("only %d in %d scans hear", withTwo, len(w.Scans))
			}
			r.warnf("%s logs only the serving cell: %s two transmitters on one channel, so %s; "+
				"walk again with the neighbours logged", w.Name, count, outcome)
			warned = true
		}
		parts := r.parts(w)
		hearsTwo = hearsTwo || slices.ContainsFunc(w.Scans, func(scan survey.Scan) bool {
			return heardParts(scan, parts) > 1
		})
	}
	if !hearsTwo && !warned {
		r.warnf("no scan hears two transmitters of those chosen, so %s", outcome)
	}
}

func heardParts(scan survey.Scan, parts []int) (count int) {
	for _, l := range scan.Levels {
		if parts[l.Transmitter] >= 0 {
			count++
		}
	}
	return count
}

func (r *replay) compareWithPhone(noiseDBm, thresholdDB float64) *MeasuredCoverage {
	const tolerance = 10 // points of coverage
	var places []radio.Place
	var disturbances []float64 // the noise and interference that the phone met, in dBm
	covered := 0
	for _, w := range r.walks {
		parts := r.parts(w)
		for _, scan := range w.Scans {
			level, ok := r.bestMeasured(scan, parts)
			if !ok || !w.Inside[scan.Zone] {
				continue
			}
			places = append(places, r.place(scan, parts))
			disturbances = append(disturbances, level.DBm-level.SINR)
			if level.SINR > thresholdDB {
				covered++
			}
		}
	}
	if places == nil {
		return nil
	}
	model := radio.New(radio.Spec{Inside: places, Outside: places[:1], ThresholdDB: thresholdDB, NoiseDBm: noiseDBm})
	m := &MeasuredCoverage{
		Scans:            len(places),
		ThresholdDB:      thresholdDB,
		MeasuredPercent:  100 * float64(covered) / float64(len(places)),
		SimulatedPercent: model.EraAt(1).Expected(slices.Repeat(power.Setting{r.measuredAtDBm}, r.cells)).Coverage,
	}
	if math.Abs(m.SimulatedPercent-m.MeasuredPercent) > tolerance {
		slices.Sort(disturbances)
		r.warnf("the simulation disagrees with the phone: it covers %.0f %% of the scans, and the measured SINR %.0f %%. "+
			"The phone met a median of %.0f dBm of noise and interference; check the survey's levels and macro, "+
			"and noise_dbm, which is %.0f", m.SimulatedPercent, m.MeasuredPercent,
			disturbances[len(disturbances)/2], noiseDBm)
	}
	return m
}

// bestMeasured returns the level of the site's cell whose measured SINR is highest.
func (r *replay) bestMeasured(scan survey.Scan, parts []int) (best survey.Level, ok bool) {
	for _, l := range scan.Levels {
		part := parts[l.Transmitter]
		if part >= 0 && part < r.cells && !math.IsNaN(l.SINR) && (!ok || l.SINR > best.SINR) {
			best = l
			ok = true
		}
	}
	return best, ok
}
